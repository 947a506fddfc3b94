//! Finds the end of the bytes that stand for themselves in a JSON string, eight at a time.

const EACH_BYTE: u64 = u64::from_ne_bytes([1; 8]);

/// How many bytes come before the first quote, backslash or control character.
#[inline]
pub fn length(bytes: &[u8]) -> usize {
    let (words, rest) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let marks = below(word, b' ') | equal(word, b'"') | equal(word, b'\\');
        if marks != 0 {
            return index * 8 + marks.trailing_zeros() as usize / 8;
        }
    }
    let is_plain = |byte: &&u8| !matches!(byte, ..b' ' | b'"' | b'\\');
    words.len() * 8 + rest.iter().take_while(is_plain).count()
}

/// Sets the top bit of the first byte below `limit`. A borrow may mark later bytes too.
fn below(word: u64, limit: u8) -> u64 {
    word.wrapping_sub(EACH_BYTE * u64::from(limit)) & !word & (EACH_BYTE << 7)
}

fn equal(word: u64, byte: u8) -> u64 {
    below(word ^ (EACH_BYTE * u64::from(byte)), 1)
}

#[cfg(test)]
mod tests;
