//! The guard passes a message on unchanged or ends the connection, and reads to where the library does.

use futures_util::FutureExt;

use userinfo_proxy::internals::token::cache::redis_guard::pass_on;

pub fn check(input: &[u8]) {
    let (mut rest, mut passed) = (input, Vec::new());
    let ended = pass_on(&mut rest, &mut passed).now_or_never().unwrap();
    if ended.is_ok() && passed.ends_with(b"\r\n") && !passed.ends_with(b"$0\r\n\r\n") {
        assert_eq!(passed, input[..input.len() - rest.len()]);
        let shorter = redis::parse_redis_value(&passed[..passed.len() - 1]);
        assert!(shorter.is_err(), "the library ends the message earlier");
    }
}
