//! Writes a file whole or not at all: beside its target first, and then renamed over it.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Text,
    Executable,
}

/// An old file keeps its mode, its owner where that is allowed, and the symbolic links to it.
pub fn replace(path: &Path, bytes: &[u8], content: Content) -> io::Result<()> {
    let old = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        old => Some(old?),
    };
    // A pipe or a device has no content to lose, and others must find it in its place.
    let Some(target) = final_name(path).filter(|_| old.as_ref().is_none_or(Metadata::is_file)) else {
        return File::create(path)?.write_all(bytes);
    };
    if old.is_some() && content == Content::Text {
        // Renaming would not ask whether the file itself may be written.
        File::options().write(true).open(&target)?;
    }
    let cannot_rename = [ErrorKind::PermissionDenied, ErrorKind::ResourceBusy, ErrorKind::ReadOnlyFilesystem];
    match rename_over(&target, old.as_ref(), bytes, content) {
        Err(error) if old.is_some() && cannot_rename.contains(&error.kind()) => overwrite(&target, bytes),
        outcome => outcome,
    }
}

/// Where the symbolic links lead. `None` for a name such as `/dev/stdout`, which stands for a file that is open.
fn final_name(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if fs::canonicalize(folder_of(&path)).is_ok_and(|it| it.starts_with("/proc") || it.starts_with("/dev/fd")) {
            return None;
        }
        let Ok(next) = fs::read_link(&path) else { break };
        path = folder_of(&path).join(next);
    }
    Some(path)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn rename_over(target: &Path, old: Option<&Metadata>, bytes: &[u8], content: Content) -> io::Result<()> {
    // The system takes the umask from the mode of a new file.
    let mode = match (old, content) {
        (Some(_), _) => 0o600,
        (None, Content::Text) => 0o666,
        (None, Content::Executable) => 0o777,
    };
    let create = |path: &Path| {
        std::os::unix::fs::OpenOptionsExt::mode(File::options().write(true).create_new(true), mode).open(path)
    };
    let mut new = tempfile::Builder::new().prefix(".effc-").make_in(folder_of(target), create)?;
    let file = new.as_file_mut();
    file.write_all(bytes)?;
    if let Some(old) = old {
        _ = fchown(&*file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(&*file, None, Some(old.gid())));
        // Whoever could read a file that was no program may run it now.
        let is_new_program = content == Content::Executable && old.mode() & 0o111 == 0;
        let mode = old.mode() | if is_new_program { (old.mode() & 0o444) >> 2 } else { 0 };
        file.set_permissions(Permissions::from_mode(mode))?;
        // Otherwise a crash of the system could leave the new name with no content.
        file.sync_data()?;
    }
    new.persist(target).map(drop).map_err(|failure| failure.error)
}

/// For a file that may be written but not replaced, as in a folder that is not the user's. A failed write is undone.
fn overwrite(target: &Path, bytes: &[u8]) -> io::Result<()> {
    let (old, file) = (fs::read(target)?, File::options().write(true).open(target)?);
    let written = file.write_all_at(bytes, 0).and_then(|()| file.set_len(bytes.len() as u64));
    if written.is_err() {
        _ = file.write_all_at(&old, 0);
        _ = file.set_len(old.len() as u64);
    }
    written
}

#[test]
fn a_file_that_cannot_be_renamed_over_takes_longer_and_shorter_text() -> io::Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    for text in ["the first text", "less"] {
        overwrite(file.path(), text.as_bytes())?;
        assert_eq!(fs::read_to_string(file.path())?, text);
    }
    Ok(())
}
