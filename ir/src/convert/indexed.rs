//! From a functorial algebra to an indexed one: level `i` has `endo`'s carrier `F` applied `i` times to `base`'s.
//!
//! ```text
//! type Layer = Top(Out) | Deep(F[Rest])        alias Rest = fn() -> Layer
//!
//! op(vs, k)          =>  if level == 0 { Top(base.op(vs, top . k)) } else { Deep(endo.op(vs, deep . k)) }
//! scoped(vs, scope)  =>  the same, with deep . scope, and with |rest| rest() for k
//! promote(rest)      =>  Deep(endo.return(rest))
//! ```
//!
//! State becomes the argument of the carrier, which is then a function that gives a `Layer`.

use super::clauses::{Names, line, uses, with_state};
use super::handler::{Old, Outside};
use super::text::{Edits, function_type, list};
use super::visit::{Variables, tails};
use crate::syntax::ast::{Clause, Expr, ExprKind, Part, PartKind};

/// What a `handle` must do to get the old result from the new carrier.
#[derive(Default)]
pub struct Unwrapping {
    /// Which of its arguments are the state.
    pub is_state: Vec<bool>,
    /// The function that takes `Top` off, if there are layers.
    pub top: Option<String>,
}

/// One constructor of the carrier, and the function that takes it off.
struct Layer<'a> {
    part: &'a Part,
    ctor: String,
    open: String,
    /// In the part's types and annotations.
    edits: Edits,
}

struct Writer<'a> {
    old: &'a Old<'a>,
    /// The top and the deep one. A handler without scopes needs none.
    layers: Option<[Layer<'a>; 2]>,
    level: String,
    rest: String,
}

pub fn write(old: &Old) -> (String, Unwrapping) {
    let mut writer = Writer { old, layers: None, level: old.fresh("level"), rest: String::new() };
    let (input, output) = old.sides(old.top());
    let (mut carrier, mut declarations) = (writer.over_state(output), String::new());
    if let Some(endo) = old.endo().filter(|_| old.facts.has_scopes()) {
        (carrier, declarations) = writer.declare_layers(endo);
    }
    let level = if writer.layers.is_some() { format!("({})", writer.level) } else { String::new() };
    let part = format!("indexed{level} {input} => {carrier} {{\n{}}}\n", writer.clauses());
    let outside = if writer.layers.is_some() || !old.state().is_empty() { Outside::Named } else { Outside::AsWritten };
    let text = old.handler(old.name(), &old.params(|param| !param.is_state), outside, &part) + &declarations;
    let is_state = old.syntax.params.iter().map(|param| param.is_state).collect();
    (text, Unwrapping { is_state, top: writer.layers.map(|[top, _]| top.open) })
}

fn capitalised(name: &str) -> String {
    let words = name.split('_').filter(|word| !word.is_empty());
    let name: String = words.map(|word| word[..1].to_uppercase() + &word[1..]).collect();
    if name.starts_with(char::is_alphabetic) { name } else { format!("Handler{name}") }
}

/// A side's text without the braces of its block, if it is one. Any other side starts with a name or a keyword.
fn statements(side: &str) -> &str {
    side.strip_prefix('{').and_then(|inside| inside.strip_suffix('}')).unwrap_or(side).trim()
}

impl<'a> Writer<'a> {
    fn over_state(&self, result: &str) -> String {
        let state = self.old.syntax.params.iter().filter(|param| param.is_state);
        let types = list(state.map(|param| self.old.file.piece(param.ty.span)));
        if types.is_empty() { result.to_owned() } else { function_type(&types, result, self.old.row()) }
    }

    /// `[a, e]`: the variables of both carriers, of the state and of the row, but for the `x` of scopes.
    fn generics(&self, endo: &'a Part, x: &str) -> String {
        let (old, mut variables) = (self.old, Variables::default());
        variables.of_type(&endo.output);
        variables.0.retain(|name| *name.text != *x);
        variables.of_type(&old.top().output);
        old.syntax.params.iter().filter(|param| param.is_state).for_each(|param| variables.of_type(&param.ty));
        old.syntax.row.iter().for_each(|row| variables.of_row(row));
        let mut names = Vec::new();
        for name in variables.0.iter().map(|name| &*name.text).chain(old.tail()) {
            names.extend(Some(name).filter(|name| !names.contains(name)));
        }
        if names.is_empty() { String::new() } else { format!("[{}]", list(names)) }
    }

    /// Gives the carrier and the declarations that it needs.
    fn declare_layers(&mut self, endo: &'a Part) -> (String, String) {
        let (old, file, privacy) = (self.old, self.old.file, self.old.privacy());
        let (x, title) = (old.sides(endo).0, capitalised(old.name()));
        let generics = self.generics(endo, x);
        let [layer, rest] = ["Layer", "Rest"].map(|word| file.fresh(&format!("{title}{word}")) + &generics);
        let [top, mut deep] = [(old.top(), "Top"), (endo, "Deep")].map(|(part, word)| {
            let open = file.fresh(&format!("{}_{}", old.name(), word.to_lowercase()));
            Layer { part, ctor: file.fresh(&format!("{title}{word}")), open, edits: Edits::default() }
        });
        let mut variables = Variables::default();
        variables.of_type(&endo.output);
        endo.clauses.iter().for_each(|clause| variables.of_annotations(&clause.body));
        for name in variables.0.into_iter().filter(|name| *name.text == *x) {
            deep.edits.replace(file.range(name.span), rest.clone());
        }

        let carrier = self.over_state(&layer);
        let content = |layer: &Layer| layer.edits.apply(file, file.range(layer.part.output.span));
        let ctors = [&top, &deep].map(|layer| format!("{}({})", layer.ctor, content(layer))).join(" | ");
        let mut text = format!("\n{privacy}type {layer} = {ctors}\n");
        text += &format!("{privacy}alias {rest} = {}\n", function_type("", &carrier, old.row()));
        for (side, other) in [(&top, "a scope's layer outside all scopes"), (&deep, "the top layer inside a scope")] {
            let Layer { open, ctor, .. } = side;
            text += &format!("\n{privacy}fn {open}(layer: {layer}) -> {} {{\n", content(side));
            text += &format!("match layer {{ {ctor}(inside) => inside, _ => panic(\"{other}\") }}\n}}\n");
        }
        (self.layers, self.rest) = (Some([top, deep]), rest);
        (carrier, text)
    }

    fn clauses(&self) -> String {
        let (old, mut text) = (self.old, String::new());
        let deep_clauses = self.layers.as_ref().map_or(Vec::new(), |[_, deep]| old.clauses(deep.part));
        let has_base = !matches!(old.top().kind, PartKind::Endo(_));
        for (clause, comments) in old.clauses(old.top()) {
            let name = &*clause.name.text;
            let twin = deep_clauses.iter().find(|(twin, _)| *twin.name.text == *name);
            let twin_comments = twin.filter(|_| has_base).map_or("", |twin| &twin.1);
            text += &comments;
            match twin.map(|twin| twin.0) {
                None if old.state().is_empty() => text += &old.same(clause),
                Some(twin) if name == "return" => {
                    text += &self.clause(name, &[(clause, 0)]);
                    text += twin_comments;
                    text += &self.clause("promote", &[(twin, 1)]);
                }
                Some(twin) => text += &[twin_comments, &self.clause(name, &[(clause, 0), (twin, 1)])].concat(),
                None => text += &self.clause(name, &[(clause, 0)]),
            }
        }
        text
    }

    /// `sides` has an old clause for each layer at which the new one runs.
    fn clause(&self, name: &str, sides: &[(&Clause, usize)]) -> String {
        let (old, clauses) = (self.old, sides.iter().map(|side| side.0).collect::<Vec<_>>());
        let mut names = old.names(&clauses, &[&self.level]);
        let (state, mut params, mut lets) = (old.state(), names.params.clone(), String::new());
        let op = old.facts.op(clauses[0]);
        if let (Some(op), Some([_, deep])) = (op.filter(|op| !op.scopes.is_empty()), &self.layers) {
            params.pop();
            for (index, &arity) in (op.values..).zip(&op.scopes).filter(|&(index, _)| params[index] != "_") {
                let (args, scope) = (names.several("arg", arity), &params[index]);
                let opened = format!("{}({})", deep.open, self.call(scope, &args));
                lets += &format!("let {scope} = |{}| {opened};\n", with_state(&args, &state));
            }
        }
        let k = op.filter(|op| !op.never_returns).map(|op| !op.scopes.is_empty());
        let k = k.map(|is_scoped| (names.fresh(if is_scoped { "rest" } else { "result" }), is_scoped));
        let mut bodies: Vec<_> =
            sides.iter().map(|&(clause, side)| self.side(clause, side, &names, k.as_ref())).collect();
        // The layers differ in nothing if the clause only resumes.
        bodies.dedup();
        let mut body = match &bodies[..] {
            [top, deep] if !(top.clone() + deep).contains('\n') => {
                format!("if {} == 0 {{ {top} }} else {{ {deep} }}", self.level)
            }
            [top, deep] => {
                format!("if {} == 0 {{\n{}\n}} else {{\n{}\n}}", self.level, statements(top), statements(deep))
            }
            _ => bodies.concat(),
        };
        if !lets.is_empty() {
            body = format!("{{\n{lets}{}\n}}", statements(&body));
        }
        line(name, params, &if state.is_empty() { body } else { format!("|{}| {body}", list(state)) })
    }

    /// Calls a function that gives the carrier, and gives that the state.
    fn call(&self, function: &str, args: &[String]) -> String {
        let (call, state) = (format!("{function}({})", list(args)), self.old.state());
        if state.is_empty() { call } else { format!("{call}({})", list(state)) }
    }

    /// An old clause's body, as a value of its layer. `k` has a name for what the clause resumes with, and whether
    /// that is a scope's result.
    fn side(&self, clause: &Clause, side: usize, names: &Names, k: Option<&(String, bool)>) -> String {
        let (old, last) = (self.old, clause.params.len().wrapping_sub(1));
        let (layer, k) = (self.layers.as_ref().map(|layers| &layers[side]), k.filter(|_| uses(clause, last)));
        let mut edits = layer.map_or_else(Edits::default, |layer| layer.edits.clone());
        let others = k.and_then(|_| self.tails_beside_k(clause));
        let mut lets = String::new();
        if let Some((result, is_scoped)) = k {
            let (name, result) = (&names.params[last], std::slice::from_ref(result));
            let (param, resumed) = match is_scoped {
                true => (format!("{}: {}", result[0], self.rest), self.call(&result[0], &[])),
                false => (result[0].clone(), self.call(name, result)),
            };
            let opened =
                layer.filter(|_| others.is_none()).map_or(resumed.clone(), |it| format!("{}({resumed})", it.open));
            if opened != format!("{name}({param})") {
                lets = format!("let {name} = |{}| {opened};\n", with_state(&[param], &old.state()));
            }
        }
        // A tail call of `k` already gives the layer. Taking that off and putting it on again would cost a frame.
        let whole = old.file.body_range(clause);
        let wrapped =
            others.map_or(vec![whole.clone()], |others| others.iter().map(|it| old.file.range(it.span)).collect());
        if let Some(Layer { ctor, .. }) = layer {
            for range in wrapped {
                edits.replace(range.clone(), format!("{ctor}({})", edits.apply(old.file, range)));
            }
        }
        old.block(clause, names, lets, &edits.apply(old.file, whole))
    }

    /// If `k` is only the callee of tail calls: the other expressions that end the clause.
    fn tails_beside_k<'c>(&self, clause: &'c Clause) -> Option<Vec<&'c Expr>> {
        let (file, k) = (self.old.file, self.old.file.piece(clause.params.last()?.span));
        let calls_k = |tail: &&Expr| match &tail.kind {
            ExprKind::Call(callee, _) => matches!(&callee.kind, ExprKind::Variable(name) if **name == *k),
            _ => false,
        };
        let (calls, others): (Vec<_>, Vec<_>) = tails(&clause.body)?.into_iter().partition(calls_k);
        (!calls.is_empty() && calls.len() == file.mentions(&file.body_range(clause), k)).then_some(others)
    }
}
