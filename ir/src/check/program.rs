//! Checks all of the user's items, and those of the standard modules that they reach.

use super::algebraic::Barriers;
use super::context::Context;
use super::handler::check_handler;
use super::item::{check_function, check_law};
use super::names::{Def, Space};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::syntax::ast;
use crate::typed::Program;
use cranelift_entity::PrimaryMap;

/// The program, but for its sources.
pub fn check_program(mut cx: Context) -> Result<Program, Vec<Diagnostic>> {
    cx.declare();
    let Some(prelude) = cx.prelude() else { return Err(cx.errors) };
    let (mut ready_laws, mut waiting_laws) = (Vec::new(), Vec::new());
    for (file, module) in cx.modules.files.iter() {
        if cx.sources.files[file].is_standard && !cx.options.whole_standard_modules {
            waiting_laws.extend(&module.syntax.laws);
            continue;
        }
        ready_laws.extend(&module.syntax.laws);
        module.syntax.functions.iter().for_each(|function| _ = cx.function(function));
        module.syntax.handlers.iter().for_each(|handler| _ = cx.handler(handler));
    }
    let main = match cx.names.find(cx.modules.root, Space::Value, "main") {
        Some(Def::Function(main)) => Some(cx.function(main)),
        _ => None,
    };

    let (mut functions, mut handlers, mut laws) = (PrimaryMap::new(), PrimaryMap::new(), Vec::new());
    let mut barriers = Barriers::default();
    ready_laws.reverse();
    while !cx.has_given_up() && cx.inference_steps > 0 {
        if functions.len() < cx.functions.len() {
            let id = functions.next_key();
            functions.push(check_function(&mut cx, prelude, id, Some(id) == main));
        } else if handlers.len() < cx.handlers.len() {
            handlers.push(check_handler(&mut cx, prelude, handlers.next_key(), &mut barriers));
        } else if let Some(law) = ready_laws.pop() {
            laws.push(check_law(&mut cx, prelude, law));
        } else if let Some(index) = waiting_laws.iter().position(|law| can_apply(&cx, law)) {
            ready_laws.push(waiting_laws.remove(index));
        } else {
            break;
        }
    }
    cx.check_demands(&barriers);
    cx.check_constants(&functions, &handlers);
    if !cx.errors.is_empty() {
        return Err(cx.errors);
    }
    let (sources, warnings) = (Sources::default(), cx.finish_warnings());
    let Context { types, ctors, effects, ops, .. } = cx;
    Ok(Program { sources, types, ctors, effects, ops, functions, handlers, laws, main, prelude, warnings })
}

/// A law rewrites its left side, so it matters only if every function there is reached. One whose left side is a bare
/// variable is for the result of a handler.
fn can_apply<'a>(cx: &Context<'a>, law: &'a ast::Law) -> bool {
    if matches!(law.left.kind, ast::ExprKind::Variable(_)) {
        return !cx.handlers.is_empty();
    }
    law.subjects.iter().all(|name| match cx.names.find(name.span.file, Space::Value, &name.text) {
        Some(Def::Function(function)) => {
            cx.function_ids.contains_key(&function.name.span)
                || law.params.iter().any(|param| param.name.text == name.text)
        }
        _ => true,
    })
}
