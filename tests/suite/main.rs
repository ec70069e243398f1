//! The tests that drive effc from outside. They share one binary, since each binary links all of Cranelift.

/// A trial for each of these functions.
macro_rules! trials {
    ($($test:ident),* $(,)?) => {
        pub fn trials() -> Vec<libtest_mimic::Trial> {
            let module = module_path!().trim_start_matches("suite::");
            vec![$(libtest_mimic::Trial::test(format!("{module}::{}", stringify!($test)), $test)),*]
        }
    };
}

mod algebras;
mod bench;
mod chains;
mod cliffs;
mod command;
mod command_line;
mod converting;
mod counts;
mod embedding;
mod expectation;
mod files;
mod growth;
mod manual;
mod modules;
mod native;
mod programs;
mod run_time;
mod stacks;
mod standard;
mod tail_calls;
mod writing;

use libtest_mimic::{Arguments, Failed};
use std::path::{Path, PathBuf};

type Outcome<T = ()> = Result<T, Failed>;

fn main() {
    let trials = [
        programs::trials(),
        algebras::trials(),
        converting::trials(),
        manual::trials(),
        native::trials(),
        command_line::trials(),
        bench::trials(),
        files::trials(),
        writing::trials(),
        run_time::trials(),
        chains::trials(),
        embedding::trials(),
        counts::trials(),
        growth::trials(),
        stacks::trials(),
        cliffs::trials(),
        standard::trials(),
        modules::trials(),
        tail_calls::trials(),
    ];
    libtest_mimic::run(&Arguments::from_args(), trials.into_iter().flatten().collect()).exit()
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Every file with this extension under `folder`, as a path from the root.
fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(root().join(folder)).into_iter().flatten().flatten() {
        let path = folder.join(entry.file_name());
        if entry.path().is_dir() {
            found.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}
