//! Keeps the README and `docs/` true: runs each EIR sample, and compares each quoted output with the real one.

use crate::command::{effc, run};
use crate::expectation::words;
use crate::programs::{Source, trials_of};
use crate::{Outcome, files_under, root};
use libtest_mimic::Trial;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A fenced block.
struct Block<'a> {
    line: usize,
    language: &'a str,
    /// From `<!-- output of: effc ARGS -->` on the line above.
    command: Option<&'a str>,
    body: Range<usize>,
}

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    let pages = ["docs", "tests/explain"].into_iter().flat_map(|folder| files_under(Path::new(folder), "md"));
    for page in pages.chain([PathBuf::from("README.md")]) {
        let text = std::fs::read_to_string(root().join(&page)).expect("a page is text");
        let blocks = blocks(&text);
        for block in blocks.iter().filter(|block| block.language == "eir" && block.command.is_none()) {
            let name = format!("{}:{}", page.display(), block.line);
            trials.extend(trials_of(name, Source::Text(text[block.body.clone()].to_owned())));
        }
        if blocks.iter().any(|block| block.command.is_some()) {
            trials.push(Trial::test(format!("{}::outputs", page.display()), move || compare_outputs(&page, &text)));
        }
    }
    trials
}

fn blocks(text: &str) -> Vec<Block<'_>> {
    let (mut blocks, mut open) = (Vec::new(), None::<Block>);
    let (mut offset, mut above) = (0, "");
    for (index, line) in text.split_inclusive('\n').enumerate() {
        let next = offset + line.len();
        if let Some(language) = line.trim_end().strip_prefix("```") {
            match open.take() {
                Some(block) => blocks.push(Block { body: block.body.start..offset, ..block }),
                None => {
                    let command = above.strip_prefix("<!-- output of: effc ").and_then(|it| it.strip_suffix("-->"));
                    open = Some(Block { line: index + 1, language, command, body: next..next });
                }
            }
        }
        (offset, above) = (next, line.trim_end());
    }
    blocks
}

fn compare_outputs(page: &Path, text: &str) -> Outcome {
    let mut actual = text.to_owned();
    for block in blocks(text).into_iter().rev() {
        let Some(command) = block.command else { continue };
        let output = run(&mut effc(words(command)), "")?;
        output.require(matches!(output.status, Some(0..=2)), "no crash")?;
        let printed = format!("{}{}", output.stdout, output.stderr);
        if std::env::var_os("EFFC_BLESS").is_none() && printed != text[block.body.clone()] {
            return Err(format!("line {} is stale; EFFC_BLESS=1 rewrites it to\n{printed}", block.line).into());
        }
        actual.replace_range(block.body, &printed);
    }
    if actual != text {
        std::fs::write(root().join(page), actual)?;
    }
    Ok(())
}
