//! Claims as header values, in a form from which any text comes back whole.

use http::{HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::config::ForwardAuth;
use crate::endpoints::error::RequestError;
use crate::json::{Json, Object};

const MAX_SIZE: usize = 32 << 10;
/// A comma parts a list's elements. All that is not ASCII is encoded too.
const ENCODED: &AsciiSet = &CONTROLS.add(b'%').add(b',');

/// Every listed header is there, so that no gateway keeps a client's own.
pub fn of(
    route: &ForwardAuth,
    claims: &Object,
) -> Result<Vec<(HeaderName, HeaderValue)>, RequestError> {
    let header = |(name, claim): &(HeaderName, String)| {
        let text = claims.get(claim).map(encode).unwrap_or_default();
        // The text is printable ASCII, which always fits.
        (
            name.clone(),
            HeaderValue::try_from(text).unwrap_or(HeaderValue::from_static("")),
        )
    };
    let headers: Vec<_> = route.headers.iter().map(header).collect();
    match size(&headers) {
        ..=MAX_SIZE => Ok(headers),
        size => Err(RequestError::HeadersTooLarge(size)),
    }
}

/// As HTTP/1.1 sends them.
pub fn size(headers: &[(HeaderName, HeaderValue)]) -> usize {
    let sizes = headers
        .iter()
        .map(|(name, value)| name.as_str().len() + ": \r\n".len() + value.len());
    sizes.sum()
}

fn encode(value: &Json) -> String {
    let mut encoded = String::with_capacity(64);
    for (index, element) in value.elements().iter().enumerate() {
        encoded.extend((index > 0).then_some(','));
        match element.scalar_text() {
            Some(text) => append(text, &mut encoded),
            None if *element == Json::Null => {}
            None => append(&element.to_string(), &mut encoded),
        }
    }
    encoded
}

/// HTTP drops spaces at either end of a value, and around a comma.
fn append(text: &str, encoded: &mut String) {
    let rest = text.trim_start_matches(' ');
    let middle = rest.trim_end_matches(' ');
    let spaces = |count| std::iter::repeat_n("%20", count);
    encoded.extend(spaces(text.len() - rest.len()));
    encoded.extend(utf8_percent_encode(middle, ENCODED));
    encoded.extend(spaces(rest.len() - middle.len()));
}

#[cfg(test)]
mod tests {
    use percent_encoding::percent_decode_str;
    use proptest::prelude::*;

    use super::*;
    use crate::http::response::Response;
    use crate::tests::seeded;

    proptest! {
        #![proptest_config(seeded(1000))]
        #[test]
        fn any_texts_come_back_whole_and_add_no_header(texts in prop::collection::vec("(?s)([ ,%\r\n\t:;\"]|%2C|.){0,8}", 1..4), is_a_list: bool) {
            let (value, texts) = match is_a_list {
                true => (Json::List(texts.iter().map(|it| Json::text(&**it)).collect()), &texts[..]),
                false => (Json::text(&*texts[0]), &texts[..1]),
            };
            let headers = vec![(HeaderName::from_static("x-claim"), "claim".into())];
            let route = ForwardAuth { path: "/a".into(), audiences: Vec::new(), required_scopes: Vec::new(), headers };
            let headers = of(&route, &[("claim", value)].into_iter().collect()).unwrap();
            let head = |headers| String::from_utf8(Response::with_headers(200, headers).into_http1(true, true).0).unwrap();
            let (head, bare) = (head(headers), head(Vec::new()));
            prop_assert_eq!(head.split(['\r', '\n']).count(), bare.split(['\r', '\n']).count() + 2);
            let sent = head.lines().find_map(|line| line.strip_prefix("x-claim:")).unwrap();
            let decoded: Vec<_> = sent.split(',').map(|it| percent_decode_str(it.trim()).decode_utf8().unwrap()).collect();
            prop_assert_eq!(decoded, texts);
        }
    }
}
