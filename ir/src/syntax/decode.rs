//! Bytes, as editors save them, to text.

use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::{FileId, Sources, Span};

/// Adds a user's file to `sources`. If it is no text, what is added is the part before the fault.
pub fn add_file(sources: &mut Sources, name: &str, bytes: &[u8]) -> Result<FileId, Diagnostic> {
    let (text, fault) = match decode(bytes) {
        Ok(text) => (text, None),
        Err(mut fault) => (std::mem::take(&mut fault.before), Some(fault)),
    };
    let text = if text.contains('\r') { unix_newlines(&text) } else { text };
    let end = text.len() as u32;
    let file = sources.add(name.to_owned(), text, false);
    let Some(Fault { kind, problem, advice, .. }) = fault else { return Ok(file) };
    Err(Diagnostic::new(kind, Span { file, start: end, end }, format!("`{name}` {problem}")).note(advice))
}

fn unix_newlines(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

struct Fault {
    kind: Kind,
    before: String,
    problem: String,
    advice: &'static str,
}

fn not_text(before: String, problem: String) -> Fault {
    Fault { kind: Kind::Encoding, before, problem, advice: "effc reads EIR source text, saved as UTF-8 or UTF-16" }
}

fn decode(bytes: &[u8]) -> Result<String, Fault> {
    if bytes.len() > limits::FILE_BYTES {
        let problem = format!("is larger than the limit of {} MiB on the size of a file", limits::FILE_BYTES >> 20);
        return Err(Fault { kind: Kind::Limit, before: String::new(), problem, advice: "split it, and use `import`" });
    }
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err(not_text(String::new(), "is in UTF-32".to_owned())),
        // Without a byte-order mark, UTF-16 shows by its zero bytes: a program starts with ASCII.
        [0xff, 0xfe, ..] | [1..0x80, 0, 1..0x80, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..0x80, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }?;
    if let Some((before, _)) = text.split_once('\0') {
        let stray = || not_text(before.to_owned(), "is not plain text: it holds a NUL byte".to_owned());
        return Err(if before.is_empty() || has_controls(before.as_bytes()) { binary() } else { stray() });
    }
    Ok(if text.starts_with('\u{feff}') { text.trim_start_matches('\u{feff}').to_owned() } else { text })
}

fn has_controls(bytes: &[u8]) -> bool {
    bytes.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

fn binary() -> Fault {
    not_text(String::new(), "is not text: it holds binary data, not UTF-8".to_owned())
}

fn utf8(bytes: &[u8]) -> Result<String, Fault> {
    let at = match std::str::from_utf8(bytes) {
        Ok(text) => return Ok(text.to_owned()),
        Err(error) => error.valid_up_to(),
    };
    if has_controls(bytes) {
        return Err(binary());
    }
    let before = String::from_utf8_lossy(&bytes[..at]).into_owned();
    Err(not_text(
        before,
        format!("is not UTF-8 text: it has the byte 0x{:02X}, perhaps from a legacy code page", bytes[at]),
    ))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Fault> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let broken = || not_text(String::new(), "starts as UTF-16 text, but holds a broken character".to_owned());
    text.ok().filter(|_| rest.is_empty()).ok_or_else(broken)
}
