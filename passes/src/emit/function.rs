//! Prints the blocks of one function.

use super::Context;
use super::declare::{Spelling, applied};
use super::expr::{Printed, Slot};
use super::layout::Layout;
use super::names::Names;
use crate::tuning::emit::{MAX_EXPRESSION_DEPTH, SHORT};
use effc_ir::core::{Atom, BlockId, Ctor, End, FuncId, Function, Signature, Text, Var};
use effc_ir::interpret::quote;
use rustc_hash::FxHashMap;

pub const UNREACHABLE: &str = "panic(\"unreachable\")";

pub fn is_truth(ctor: Ctor) -> bool {
    ctor == Ctor::TRUE || ctor == Ctor::FALSE
}

/// Adds one item for the function and one for each of its states.
pub fn print(context: &Context, func: FuncId, globals: &mut Names, items: &mut Vec<String>) {
    let (function, own) = (&context.program.functions[func], &context.function_names[&func]);
    let layout = Layout::new(function);
    let states = layout.states.iter().skip(1).map(|_| globals.lower(&format!("{own}_state"), "state"));
    let state_names = [own.clone()].into_iter().chain(states).collect();
    let (signature, names, locals) = (&context.shapes.functions[func], FxHashMap::default(), Names::default());
    let mut printer = Printer {
        context,
        function,
        signature,
        layout: &layout,
        state_names,
        globals,
        locals,
        names,
        pending: Vec::new(),
    };
    let effects = context.rows.get(&func).into_iter().flatten().map(|&(_, name)| name.to_owned());
    let row = applied("", " ! <", effects, ">");
    for (index, (block, needs)) in layout.states.iter().enumerate() {
        (printer.names, printer.locals) = Default::default();
        let params = function.blocks[*block].params.iter().chain(needs);
        let params: Vec<_> = params
            .map(|&var| format!("{}: {}", printer.name(var), context.declarations.type_of(signature.vars[var])))
            .collect();
        let result = if index > 0 && layout.only_fails(*block) {
            "Never".into()
        } else {
            context.declarations.type_of(signature.result)
        };
        let result = if result == "Unit" { String::new() } else { format!(" -> {result}") };
        let header = format!("fn {}({}){result}{row}", printer.state_names[index], params.join(", "));
        let mut lines = Vec::new();
        printer.block(*block, None, &mut lines);
        items.push(format!("{header} {}", braces(&lines, header.len() + width(&lines) <= SHORT)));
    }
}

pub struct Printer<'a> {
    pub context: &'a Context<'a>,
    pub signature: &'a Signature,
    function: &'a Function,
    layout: &'a Layout,
    state_names: Vec<String>,
    globals: &'a Names,
    locals: Names,
    names: FxHashMap<Var, String>,
    /// Temporaries with one use that are not written yet. Only the last may be nested, so order is kept.
    pub pending: Vec<(Var, Printed)>,
}

impl Printer<'_> {
    pub fn name(&mut self, var: Var) -> String {
        let hint = self.context.program.text(self.function.vars[var]);
        self.names.entry(var).or_insert_with(|| self.locals.local(hint, "v", self.globals)).clone()
    }

    fn binder(&mut self, var: Var) -> String {
        if self.layout.uses[var] == 0 { "_".into() } else { self.name(var) }
    }

    fn binders(&mut self, block: BlockId) -> Vec<String> {
        self.function.blocks[block].params.iter().map(|&var| self.binder(var)).collect()
    }

    fn flush(&mut self, lines: &mut Vec<String>) {
        for (var, value) in std::mem::take(&mut self.pending) {
            lines.push(format!("let {} = {};", self.name(var), value.text));
        }
    }

    fn line(&mut self, text: String, lines: &mut Vec<String>) {
        self.flush(lines);
        lines.push(text);
    }

    /// Adds the statements and the final expression. A jump to `join` gives its arguments as the value.
    fn block(&mut self, id: BlockId, join: Option<BlockId>, lines: &mut Vec<String>) {
        let block = &self.function.blocks[id];
        let handed_on =
            block.stmts.last().map(|last| last.var).filter(|_| matches!(block.end, End::Return(_) | End::Jump(..)));
        for stmt in &block.stmts {
            let is_temporary = self.function.vars[stmt.var] == Text::EMPTY || handed_on == Some(stmt.var);
            let value = self.expr(&stmt.expr, self.signature.vars[stmt.var]);
            match self.layout.uses[stmt.var] {
                0 => self.line(format!("{};", value.text), lines),
                1 if is_temporary && value.depth < MAX_EXPRESSION_DEPTH => self.pending.push((stmt.var, value)),
                _ => {
                    self.pending.push((stmt.var, value));
                    self.flush(lines);
                }
            }
        }
        let Some(follower) = self.layout.follower[id] else { return self.end(&block.end, join, lines) };
        // The subject may be nested into the match, but what is still pending then must stand before the `let`.
        let subject = if let End::Match(Atom::Var(var), ..) = block.end {
            self.pending.pop_if(|last| last.0 == var)
        } else {
            None
        };
        self.flush(lines);
        self.pending.extend(subject);
        let mut inner = Vec::new();
        self.end(&block.end, Some(follower), &mut inner);
        let value = if inner.len() == 1 { inner.remove(0) } else { braces(&inner, false) };
        let binders = self.binders(follower);
        lines.push(if binders.is_empty() { format!("{value};") } else { format!("let {} = {value};", tuple(binders)) });
        self.block(follower, join, lines);
    }

    fn end(&mut self, end: &End, join: Option<BlockId>, lines: &mut Vec<String>) {
        let text = match end {
            End::Return(value) => self.operands(&[(*value, Some(self.signature.result))]).remove(0).text,
            End::Tail(expr) => self.expr(expr, self.signature.result).text,
            End::Fail(message, trail) => {
                // The message has its own place, but one in a standard module tells the user little.
                let users = trail.calls().iter().enumerate().find(|it| !it.1.is_standard).filter(|it| it.0 > 0);
                let place = users.map(|it| format!("{}: ", self.context.source.sources.position(it.1.span)));
                let start = place.map(|place| quote(&place) + " ++ ").unwrap_or_default();
                format!("panic({start}{})", self.operands(&[(*message, None)])[0].text)
            }
            End::Match(subject, arms, default) if !arms.is_empty() => {
                return self.cases(end, *subject, arms, *default, join, lines);
            }
            End::Match(_, _, Some(only)) => return self.enter(*only, join, lines),
            End::Match(..) | End::Unreachable => UNREACHABLE.into(),
            End::Jump(target, args) => {
                let params = &self.function.blocks[*target].params;
                let slots: Vec<Slot> =
                    args.iter().zip(params).map(|(&arg, &param)| (arg, Some(self.signature.vars[param]))).collect();
                let args: Vec<_> = self.operands(&slots).into_iter().map(|arg| arg.text).collect();
                if join == Some(*target) {
                    tuple(args)
                } else if let Some(call) = self.state_call(*target, &args) {
                    call
                } else {
                    for (binder, arg) in self.binders(*target).into_iter().zip(args) {
                        self.line(format!("let {binder} = {arg};"), lines);
                    }
                    return self.block(*target, join, lines);
                }
            }
        };
        self.line(text, lines);
    }

    fn state_call(&mut self, target: BlockId, args: &[String]) -> Option<String> {
        let index = *self.layout.state_index.get(&target)?;
        let needs: Vec<_> = self.layout.states[index].1.iter().map(|&var| self.name(var)).collect();
        Some(format!("{}({})", self.state_names[index], [args, &needs].concat().join(", ")))
    }

    /// Goes to an arm, whose fields are bound.
    fn enter(&mut self, arm: BlockId, join: Option<BlockId>, lines: &mut Vec<String>) {
        self.flush(lines);
        let fields = self.fields(arm);
        match self.state_call(arm, &fields) {
            Some(call) => lines.push(call),
            None => self.block(arm, join, lines),
        }
    }

    /// A state is given all the fields, used or not.
    fn fields(&mut self, arm: BlockId) -> Vec<String> {
        if self.layout.state_index.contains_key(&arm) {
            self.function.blocks[arm].params.iter().map(|&var| self.name(var)).collect()
        } else {
            self.binders(arm)
        }
    }

    fn arm(&mut self, arm: BlockId, join: Option<BlockId>) -> Vec<String> {
        let mut lines = Vec::new();
        self.enter(arm, join, &mut lines);
        lines
    }

    fn cases(
        &mut self,
        end: &End,
        subject: Atom,
        arms: &[(Ctor, BlockId)],
        default: Option<BlockId>,
        join: Option<BlockId>,
        lines: &mut Vec<String>,
    ) {
        let declarations = &self.context.declarations;
        let shape = subject.as_var().map(|var| self.signature.vars[var]);
        let subject = self.operands(&[(subject, None)]).remove(0);
        self.flush(lines);
        let (is_covered, flat) =
            (shape.is_some_and(|shape| declarations.width(shape) == arms.len()), self.layout.flat_successor(end));
        let target = |truth| arms.iter().find(|arm| arm.0 == truth).map(|arm| arm.1).or(default);
        if let (Some(yes), Some(no), true) =
            (target(Ctor::TRUE), target(Ctor::FALSE), shape.is_some_and(|it| declarations.is_bool(it)))
        {
            let Some(passes) = flat else {
                return lines.push(conditional(subject, &self.arm(yes, join), &self.arm(no, join)));
            };
            let (condition, fails) = if passes == yes { (subject.negated(), no) } else { (subject, yes) };
            lines.push(conditional(condition, &self.arm(fails, None), &["()".into()]));
            return self.enter(passes, join, lines);
        }
        let pattern = |ctor, fields: Vec<String>| match declarations.spelling(ctor, shape) {
            Spelling::Named(name) => applied(name, "(", fields, ")"),
            Spelling::Tuple => format!("({})", fields.join(", ")),
            Spelling::Nil => "[]".into(),
            Spelling::Cons => format!("[{}, ..{}]", fields[0], fields[1]),
        };
        if let (&[(ctor, only)], None) = (arms, default) {
            let fields = self.fields(only);
            let used = tuple(fields.iter().filter(|field| *field != "_").cloned().collect());
            lines.push(match pattern(ctor, fields) {
                pattern if is_covered => format!("let {pattern} = {};", subject.text),
                pattern => {
                    format!("let {used} = match {} {{ {pattern} => {used}, _ => {UNREACHABLE} }};", subject.text)
                }
            });
            return self.enter(only, join, lines);
        }
        let case = |pattern: &str, body: Vec<String>| match body.as_slice() {
            [only] => format!("{pattern} => {only},"),
            _ => format!("{pattern} => {}", braces(&body, false)),
        };
        let mut cases: Vec<_> =
            arms.iter().map(|&(ctor, arm)| case(&pattern(ctor, self.fields(arm)), self.arm(arm, join))).collect();
        if !is_covered {
            cases.push(case("_", default.map_or(vec![UNREACHABLE.into()], |default| self.arm(default, join))));
        }
        lines.push(format!("match {} {}", subject.text, braces(&cases, false)));
    }
}

/// One value is itself.
fn tuple(mut parts: Vec<String>) -> String {
    if parts.len() == 1 { parts.remove(0) } else { format!("({})", parts.join(", ")) }
}

/// The length of lines that may stand on one.
fn width(lines: &[String]) -> usize {
    if let [only] = lines
        && !only.contains(['\n', '{'])
    {
        only.len()
    } else {
        SHORT
    }
}

fn braces(lines: &[String], on_one_line: bool) -> String {
    let lines = if let [first @ .., last] = lines
        && last == "()"
        && !first.is_empty()
    {
        first
    } else {
        lines
    };
    if on_one_line {
        format!("{{ {} }}", lines.join(" "))
    } else {
        format!("{{\n  {}\n}}", lines.join("\n").replace('\n', "\n  "))
    }
}

fn conditional(condition: Printed, then: &[String], otherwise: &[String]) -> String {
    if otherwise == ["()"] {
        return format!("if {} {}", condition.text, braces(then, condition.text.len() + width(then) <= SHORT));
    }
    if then == ["()"] {
        return conditional(condition.negated(), otherwise, then);
    }
    let is_short = condition.text.len() + width(then) + width(otherwise) <= SHORT - "if  {  } else {  }".len();
    let otherwise = match otherwise {
        [only] if only.starts_with("if ") => only.clone(),
        _ => braces(otherwise, is_short),
    };
    format!("if {} {} else {otherwise}", condition.text, braces(then, is_short))
}
