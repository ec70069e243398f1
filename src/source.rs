//! Reads source files.

use effc_ir::check::Loader;
use std::io::{self, ErrorKind};
use std::path::Path;

pub struct Source {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Source {
    pub fn read(path: &Path) -> io::Result<Source> {
        Ok(Source { name: path.display().to_string(), bytes: std::fs::read(path)? })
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
        ErrorKind::InvalidData => "it is not UTF-8 text".to_owned(),
        _ => error.to_string(),
    }
}
