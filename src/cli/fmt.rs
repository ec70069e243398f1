//! `effc fmt`

use super::options::{Fmt, Style};
use super::{Failure, Outcome, print, read, write};
use crate::replace::Content;
use std::path::Path;

/// A file that cannot be formatted does not keep the others from it.
pub fn fmt(flags: &Fmt, style: Style) -> Outcome {
    let outcomes = flags.files.iter().map(|file| format_file(file, flags.check));
    let worst = outcomes.filter_map(Result::err).map(|failure| failure.report(style)).max();
    worst.map_or(Ok(()), |status| Err(Failure::Exit(status)))
}

fn format_file(file: &Path, only_check: bool) -> Outcome {
    let source = read(file)?;
    let formatted = effc_ir::format::format(&source.name, &source.bytes)?;
    if file == "-" && !only_check {
        print(formatted)
    } else if formatted.as_bytes() == source.bytes {
        Ok(())
    } else if only_check {
        print(format!("{}\n", source.name)).and(Err(Failure::Exit(1)))
    } else {
        write(file, formatted.as_bytes(), Content::Text)
    }
}
