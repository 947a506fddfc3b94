//! Keeps what the markers stand for, and puts it back.

use indexmap::IndexSet;

use super::places;
use crate::config::yaml::marker;

/// A marker's number is its place here, and never comes to stand for anything else.
#[derive(Default)]
pub struct Vault(IndexSet<String>);

impl Vault {
    pub fn mask(&mut self, text: &str) -> Result<String, &'static str> {
        if marker::is_in(text) {
            return Err(
                "it holds a marker that was copied from the playground; put the real text in its place",
            );
        }
        let hidden = places::hidden(text).ok_or("it is not valid YAML")?;
        let (mut masked, mut done) = (String::new(), 0);
        for place in hidden {
            let (index, _) = self.0.insert_full(text[place.clone()].into());
            masked += &text[done..place.start];
            masked += &marker::text(index + 1);
            done = place.end;
        }
        Ok(masked + &text[done..])
    }

    /// Fails where a marker has been moved to a setting that is shown, which would give its secret away.
    pub fn restore(&self, masked: &str) -> Result<String, &'static str> {
        let (mut text, mut done, mut restored) = (String::new(), 0, Vec::new());
        for (place, number) in marker::all_in(masked) {
            let original = number
                .checked_sub(1)
                .and_then(|index| self.0.get_index(index));
            let original = original
                .ok_or("a marker's number was changed; undo that, or type the value itself")?;
            text += &masked[done..place.start];
            restored.push(text.len()..text.len() + original.len());
            text += original;
            done = place.end;
        }
        text += &masked[done..];
        let hidden = places::hidden(&text)
            .ok_or("with its hidden parts, it would not be valid YAML; move those back")?;
        match restored
            .iter()
            .all(|place| places::is_covered(place, &hidden))
        {
            true => Ok(text),
            false => Err(
                "a hidden part was moved to where it would be shown; type the value itself there",
            ),
        }
    }
}
