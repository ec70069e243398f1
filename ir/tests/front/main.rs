//! Tests of the front end: text to checked program or errors, and the formatter.

#![cfg(test)]

mod alternatives;
mod files;
mod formatting;
mod hints;
mod imports;
mod limits;
mod messages;
mod rules;
mod warnings;

use effc_ir::check::{Loader, Options, check};
use effc_ir::diagnostic::{Diagnostics, Kind};
use effc_ir::typed::Program;
use std::path::{Path, PathBuf};

/// Files by their paths.
struct Memory<'a>(&'a [(&'a str, &'a str)]);

impl Loader for Memory<'_> {
    fn load(&mut self, _: &str, path: &str) -> Result<(String, Vec<u8>), String> {
        let (name, text) = self.0.iter().find(|(name, _)| *name == path).ok_or("no such file")?;
        Ok((name.to_string(), text.as_bytes().to_vec()))
    }
}

/// Checks the first of `files`.
fn check_files(files: &[(&str, &str)]) -> Result<Program, Diagnostics> {
    check(files[0].0, files[0].1.as_bytes(), &mut Memory(files), Options::default())
}

fn kinds(checked: &Result<Program, Diagnostics>) -> Vec<Kind> {
    checked.as_ref().err().iter().flat_map(|found| &found.errors).map(|error| error.kind).collect()
}

/// The `.eir` files in a folder and those under it.
fn programs_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let nested: Vec<_> = paths.iter().filter(|path| path.is_dir()).flat_map(|path| programs_in(path)).collect();
    paths.into_iter().filter(|path| path.extension().is_some_and(|end| end == "eir")).chain(nested).collect()
}

fn on_large_stack(test: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(1 << 30).spawn_scoped(scope, test).unwrap().join().unwrap()
    });
}
