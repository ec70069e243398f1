//! The formatter. It changes only the space between tokens, so it keeps comments and meaning by construction.
//!
//! It keeps the author's line breaks, sets indentation and spacing, and breaks lines that are too long.

mod layout;
mod words;

use crate::diagnostic::Diagnostics;
use crate::source::Sources;
use crate::syntax::{add_file, parse_roles};

/// Breaking a line can change which arms are aligned, so the layout is repeated. Twice is nearly always enough.
const MAX_ROUNDS: usize = 8;

/// The text of a file, laid out. Only the syntax need be right.
pub fn format(name: &str, bytes: &[u8]) -> Result<String, Diagnostics> {
    let mut text = format_once(name, bytes)?;
    for _ in 1..MAX_ROUNDS {
        match format_once(name, text.as_bytes()) {
            Ok(again) if again != text => text = again,
            _ => break,
        }
    }
    Ok(text)
}

fn format_once(name: &str, bytes: &[u8]) -> Result<String, Diagnostics> {
    let mut sources = Sources::default();
    let formatted = add_file(&mut sources, name, bytes).map_err(|error| vec![error]).and_then(|file| {
        let text = &sources.files[file].text;
        Ok(layout::lay_out(&words::words(text, &parse_roles(file, text)?)))
    });
    formatted.map_err(|errors| Diagnostics::new(sources, errors))
}
