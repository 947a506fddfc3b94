//! What the guard lets through, the library reads to the same end, and not too deeply.

use ldap3::asn1::{PL, StructureTag, parse_tag};

use userinfo_proxy::internals::sources::ldap::message::{MAX_DEPTH, Message, check as guard};

pub fn check(input: &[u8]) {
    let Ok(Some(Message { length, .. })) = guard(input) else {
        return;
    };
    assert_eq!(guard(&input[..length - 1]), Ok(None));
    let (rest, message) = parse_tag(input).unwrap();
    assert_eq!(rest.len(), input.len() - length);
    assert!(depth(&message) <= MAX_DEPTH);
}

fn depth(element: &StructureTag) -> usize {
    match &element.payload {
        PL::P(_) => 1,
        PL::C(inner) => 1 + inner.iter().map(depth).max().unwrap_or(0),
    }
}
