//! What the command line must know of a program to run it.

use super::{Failure, Outcome};
use effc_ir::host::Wire;
use effc_ir::typed::{FnId, Program, Type};
use std::ffi::OsStr;

#[derive(Clone)]
pub struct Signature {
    /// The name and type of each parameter of `main`.
    pub params: Vec<(String, String)>,
    /// The index and name of each operation that `main` leaves to the host.
    pub operations: Vec<(usize, String)>,
}

impl Signature {
    pub fn of(program: &Program, main: FnId) -> Signature {
        let main = &program.functions[main];
        let params = main.params.iter().map(|&local| &main.locals[local]).map(|local| {
            let ty = match local.ty {
                Type::Float => "Float",
                Type::Bool => "Bool",
                Type::Str => "Str",
                _ => "Int",
            };
            (local.name.clone(), ty.to_owned())
        });
        let operations = main.row.labels.iter().flat_map(|label| &program.effects[label.effect].ops);
        let operations = operations.map(|&op| (op.as_u32() as usize, program.ops[op].name.clone()));
        Signature { params: params.collect(), operations: operations.collect() }
    }

    pub fn parse(&self, args: &[impl AsRef<OsStr>]) -> Outcome<Vec<Wire>> {
        let wrong = |why: String| {
            let params: Vec<String> = self.params.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
            Failure::Usage(format!("`main({})` {why}", params.join(", ")))
        };
        let (wanted, given) = (self.params.len(), args.len());
        if wanted != given {
            let plural = if wanted == 1 { "" } else { "s" };
            let verb = if given == 1 { "was" } else { "were" };
            let is_flag = args.iter().any(|arg| arg.as_ref().as_encoded_bytes().starts_with(b"--"));
            let hint = if is_flag { "; flags for effc go before the file" } else { "" };
            return Err(wrong(format!("takes {wanted} argument{plural}, but {given} {verb} given{hint}")));
        }
        let values = self.params.iter().zip(args).map(|((name, ty), arg)| {
            let arg = arg.as_ref();
            let value = arg.to_str().ok_or("text in UTF-8").and_then(|text| parse(ty, text));
            value.map_err(|form| wrong(format!("needs {form} as the argument `{name}`, not `{}`", arg.display())))
        });
        values.collect()
    }
}

/// The value, or the form that it should have had.
fn parse(ty: &str, text: &str) -> Result<Wire, &'static str> {
    match ty {
        "Int" => text.parse().map(Wire::Int).map_err(|_| "an Int (a whole number that fits 64 bits)"),
        "Float" => text.parse().map(Wire::Float).map_err(|_| "a Float (such as 2.5)"),
        "Bool" => text.parse().map(|truth: bool| Wire::Int(truth.into())).map_err(|_| "a Bool (true or false)"),
        _ => Ok(Wire::Str(text.to_owned())),
    }
}
