//! Each program in `tests/errors` has its messages in the `.txt` file beside it. `EFFC_BLESS=1` writes those anew.

use crate::programs_in;
use effc_ir::check::{Loader, Options, check, check_text};
use effc_ir::diagnostic::{Diagnostic, Diagnostics, Kind};
use effc_ir::limits;
use std::path::{Path, PathBuf};

struct Folder(PathBuf);

impl Loader for Folder {
    fn load(&mut self, importer: &str, path: &str) -> Result<(String, Vec<u8>), String> {
        let name = Path::new(importer).with_file_name(path);
        let bytes = std::fs::read(self.0.join(&name)).map_err(|_| "no such file")?;
        Ok((name.display().to_string(), bytes))
    }
}

fn errors_of(path: &Path, folder: &Path) -> Diagnostics {
    let name = path.file_name().unwrap().to_str().unwrap();
    let options = Options { warnings: true, ..Options::default() };
    match check(name, &std::fs::read(path).unwrap(), &mut Folder(folder.to_owned()), options) {
        Err(errors) => errors,
        Ok(program) => {
            let mut errors = effc_ir::laws::test_own(&program);
            errors.extend(program.main.is_none().then(|| Diagnostic::no_main(&program.sources)));
            Diagnostics::new(program.sources, if errors.is_empty() { program.warnings } else { errors })
        }
    }
}

#[test]
fn every_kind_of_error_matches_its_snapshot() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/errors");
    let mut seen = Vec::new();
    for path in programs_in(&folder).iter().filter(|path| path.parent() == Some(&folder)) {
        let found = errors_of(path, &folder);
        seen.extend(found.errors.iter().map(|error| error.kind));
        let snapshot = path.with_extension("txt");
        if std::env::var_os("EFFC_BLESS").is_some() {
            std::fs::write(&snapshot, found.to_string()).unwrap();
        }
        assert!(
            found.to_string() == std::fs::read_to_string(&snapshot).unwrap(),
            "{} now gives:\n{found}",
            path.display()
        );
    }
    let unseen: Vec<_> = Kind::ALL.iter().filter(|kind| !seen.contains(kind)).collect();
    assert!(unseen.is_empty(), "no snapshot shows {unseen:?}");
}

#[test]
fn colour_is_optional() {
    let found = check_text("fn main() -> Int { true }").unwrap_err();
    assert!(found.render(true).contains('\x1b'));
    assert!(!found.render(false).contains('\x1b'));
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    for broken in ["fn f() { 1 + ; }\n", "fn f() -> Int { true }\n"] {
        let found = check_text(&broken.repeat(1_000)).unwrap_err();
        assert_eq!(found.errors.len(), limits::ERRORS);
        assert!(found.to_string().contains("more errors than the limit"));
    }
}

#[test]
fn an_error_on_a_long_line_shows_only_its_surroundings() {
    let items = "1, ".repeat(50_000);
    let found = check_text(&format!("fn main() -> List[Int] {{ [{items}true, {items}] }}")).unwrap_err().to_string();
    assert!(found.contains("main.eir:1:150027") && found.contains("true") && found.len() < 1_000, "{found}");
}
