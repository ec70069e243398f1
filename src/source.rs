//! Reads source files.

use effc_ir::check::Loader;
use effc_ir::limits;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

/// Room to read most programs in one call.
const USUAL_BYTES: usize = 16 << 10;

pub struct Source {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Source {
    pub fn read(path: &Path) -> io::Result<Source> {
        Source::from_reader(path.display().to_string(), File::open(path)?)
    }

    /// Reads just enough of an overlong or endless file for the front end to refuse it.
    pub fn from_reader(name: String, reader: impl Read) -> io::Result<Source> {
        let mut bytes = Vec::with_capacity(USUAL_BYTES);
        reader.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        Ok(Source { name, bytes })
    }
}

/// Finds an imported file beside the one that imports it.
pub struct Folder;

impl Loader for Folder {
    fn load(&mut self, importer: &str, path: &str) -> Result<(String, Vec<u8>), String> {
        let source = Source::read(&Path::new(importer).with_file_name(path)).map_err(|error| cause(&error))?;
        Ok((source.name, source.bytes))
    }

    fn identity(&mut self, name: &str) -> String {
        std::fs::canonicalize(name).map_or_else(|_| name.to_owned(), |path| path.display().to_string())
    }
}

/// Why a file could not be read or written, in plain words.
pub fn cause(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "no such file or folder".to_owned(),
        ErrorKind::IsADirectory => "it is a folder, not a file".to_owned(),
        ErrorKind::PermissionDenied => "permission denied".to_owned(),
        _ => error.to_string(),
    }
}
