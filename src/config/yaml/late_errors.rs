//! The parser notices some slips only on a later line. This finds the line that has the slip.

/// The place and the cause of the slip, if it stands above `at`. `openings` are where the collections that
/// are still open begin.
pub fn origin(
    text: &str,
    at: usize,
    cause: &str,
    openings: impl DoubleEndedIterator<Item = usize>,
) -> Option<(usize, &'static str)> {
    let line_start = |offset: usize| text[..offset].rfind('\n').map_or(0, |end| end + 1);
    let indentation = |start: usize| {
        text[start..]
            .bytes()
            .take_while(|byte| *byte == b' ')
            .count()
    };
    let own = line_start(at);
    let starts_an_entry = text[own..]
        .trim_start()
        .starts_with(|first: char| first.is_alphanumeric() || first == '-');
    let is_left_open = |start: &usize| {
        text[*start..].starts_with(['{', '['])
            && *start < own
            && indentation(own) <= indentation(line_start(*start))
    };
    if let Some(bracket) = openings
        .rev()
        .find(is_left_open)
        .filter(|_| starts_an_entry)
    {
        return Some((bracket, "this bracket is never closed"));
    }
    let mut above =
        std::iter::successors(Some(own), |start| Some(line_start(start.checked_sub(1)?))).skip(1);
    let line_at = |start: usize| text[start..].lines().next().unwrap_or_default().trim();
    let previous =
        above.find(|start| !line_at(*start).is_empty() && !line_at(*start).starts_with('#'))?;
    let line = line_at(previous);
    let lacks_its_colon = !line.contains(": ") && !line.ends_with(':') && !line.starts_with('-');
    let is_about_a_key = cause.contains("simple key")
        || (cause.contains("mapping values") && indentation(previous) == indentation(own));
    (lacks_its_colon && is_about_a_key).then(|| {
        (
            previous + indentation(previous),
            "a key needs a colon and a space after it",
        )
    })
}
