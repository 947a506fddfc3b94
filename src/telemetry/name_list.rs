//! Names from outside as one bounded field of the log.

const MAX_NAMES: usize = 100;
const MAX_NAME_LENGTH: usize = 128;

/// Joins them with commas. After 100 names, or once it has `max_length` bytes, it ends in `...`.
pub fn joined<'a>(names: impl IntoIterator<Item = &'a str>, max_length: usize) -> String {
    let mut joined = String::new();
    for (index, name) in names.into_iter().enumerate() {
        match index {
            0 => joined.reserve(128),
            _ => joined.push(','),
        }
        if index == MAX_NAMES || joined.len() > max_length {
            return joined + "...";
        }
        joined.push_str(&name[..name.floor_char_boundary(MAX_NAME_LENGTH)]);
    }
    joined
}
