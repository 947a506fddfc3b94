use super::*;

async fn passed_on(mut bytes: &[u8]) -> Option<String> {
    let mut out = Vec::new();
    while !bytes.is_empty() {
        pass_on(&mut bytes, &mut out).await.ok()?;
    }
    String::from_utf8(out).ok()
}

#[tokio::test]
async fn usual_replies_pass_unchanged() {
    let replies =
        "+OK\r\n_\r\n$-1\r\n:12\r\n-ERR no\r\n$4\r\n\r\n$9\r\n%1\r\n+a\r\n*2\r\n#t\r\n*0\r\n";
    assert_eq!(passed_on(replies.as_bytes()).await.unwrap(), replies);
}

#[tokio::test]
async fn a_string_beyond_the_room_of_its_message_becomes_empty() {
    let string = |length: usize| format!("${length}\r\n{}\r\n", "x".repeat(length));
    let (whole, half) = (string(MAX_MESSAGE), string(MAX_MESSAGE / 2 + 1));
    assert_eq!(passed_on(whole.as_bytes()).await.unwrap(), whole);
    let passed = passed_on(format!(">2\r\n{half}{half}+next\r\n").as_bytes()).await;
    assert!(passed.unwrap() == format!(">2\r\n{half}$0\r\n\r\n+next\r\n"));
}

#[tokio::test]
async fn endless_lines_lists_and_lengths_end_the_connection() {
    let endless = [
        format!("+{}\r\n", "x".repeat(5000)),
        "*1\r\n".repeat(5000),
        "*4000000000\r\n".into(),
        "$99999999999999\r\n".into(),
        "$?\r\n".into(),
    ];
    for bytes in endless {
        assert_eq!(passed_on(bytes.as_bytes()).await, None);
    }
}
