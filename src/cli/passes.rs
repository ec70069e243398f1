//! `effc passes`, and the names that `--skip` and `--print-after` take.

use super::{Outcome, print};
use effc_passes::{Pass, passes};
use serde_json::json;

pub fn list(as_json: bool) -> Outcome {
    let passes = passes();
    if as_json {
        let object = |pass: &&Pass| json!({ "name": pass.name, "optional": pass.optional, "summary": pass.summary });
        return print(format!("{:#}\n", json!(passes.iter().map(object).collect::<Vec<_>>())));
    }
    let width = passes.iter().map(|pass| pass.name.len()).max().unwrap_or(0);
    let line = |pass: &&Pass| {
        let need = if pass.optional { "optional" } else { "required" };
        format!("{:width$}  {need}  {}\n", pass.name, pass.summary)
    };
    print(passes.iter().map(line).collect::<String>())
}

fn find(name: &str) -> Result<&'static Pass, String> {
    let found = passes().into_iter().find(|pass| pass.name == name);
    found.ok_or_else(|| "there is no such pass: `effc passes` lists them".into())
}

pub fn any(name: &str) -> Result<&'static str, String> {
    find(name).map(|pass| pass.name)
}

pub fn optional(name: &str) -> Result<&'static str, String> {
    let pass = find(name)?;
    if pass.optional {
        Ok(pass.name)
    } else {
        Err("that pass is required: `effc passes` marks the optional ones".into())
    }
}
