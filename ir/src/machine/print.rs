//! The text of `--emit machine`.

use super::{Class, End, Form, FuncId, Function, Kind, Op, Operand, Program, StateId, Static, Step, Var};
use std::fmt;

pub(super) struct Printer<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

fn class_name(class: Class) -> &'static str {
    match class {
        Class::Int => "int",
        Class::Float => "float",
        Class::Cell => "cell",
    }
}

impl Program {
    fn kind_name(&self, kind: Kind) -> String {
        format!("{}#{}", self.names[self.kinds[kind].name], kind.as_u32())
    }

    fn constant(&self, operand: Operand) -> String {
        match operand {
            Operand::Var(var) => var.to_string(),
            Operand::Int(value) => value.to_string(),
            Operand::Float(bits) => format!("{:?}", f64::from_bits(bits)),
            Operand::NIL => "nil".into(),
            Operand::Static(id) => match &self.statics[id] {
                Static::Str(text) => format!("{text:?}"),
                Static::Cell(kind, words) if words.is_empty() => self.kind_name(*kind),
                Static::Cell(..) => id.to_string(),
            },
        }
    }
}

impl Printer<'_> {
    fn var(&self, var: Var) -> String {
        match self.program.names[self.function.vars[var].name].as_str() {
            "" => var.to_string(),
            name => format!("{name}.{}", var.as_u32()),
        }
    }

    fn operands(&self, operands: &[Operand]) -> String {
        list(operands, |&operand| operand.as_var().map_or_else(|| self.program.constant(operand), |var| self.var(var)))
    }

    pub fn params(&self, state: StateId) -> String {
        let params = &self.function.states[state].params;
        list(params, |&var| format!("{}: {}", self.var(var), class_name(self.function.vars[var].class)))
    }

    pub fn step(&self, step: &Step) -> String {
        let kind = |kind: &Kind| self.program.kind_name(*kind);
        let op = match &step.op {
            Op::Prim(prim) => format!("{prim:?}"),
            Op::Call(func, _) => format!("call {}", self.program.function_name(*func)),
            Op::New(of) => format!("new {}", kind(of)),
            Op::NewOnStack(of) => format!("new on stack {}", kind(of)),
            Op::Dispose(of) => format!("dispose {}", kind(of)),
            Op::Renew(of, kept) if kept.words().next().is_none() => format!("renew {}", kind(of)),
            Op::Renew(of, kept) => format!("renew {} but [{}]", kind(of), list(kept.words(), |word| word.to_string())),
            Op::Load(of, word) => format!("load {}[{word}]", kind(of)),
            Op::Item(_, word) => format!("item[{word}]"),
            Op::Inside(_) => "inside".into(),
            Op::SetItem(_) => "set item".into(),
            Op::Push(_) => "push".into(),
            Op::Pop(_) => "pop".into(),
            Op::Reserve(_) => "reserve".into(),
            Op::Repeat(_) => "repeat".into(),
            Op::Wrap => "wrap".into(),
            Op::NewRef(_) => "new ref".into(),
            Op::Read(_, word) => format!("read[{word}]"),
            Op::Peek(_, word) => format!("peek[{word}]"),
            Op::Take(_, word) => format!("take[{word}]"),
            Op::Write(_, word) => format!("write[{word}]"),
            Op::KindOf => "kind".into(),
            Op::Is(of) => format!("is {}", kind(of)),
            Op::Release(of, words, _) => format!("release {}{words:?}", kind(of)),
            Op::Extend(word) => format!("extend[{word}]"),
            Op::Pile => "pile".into(),
            Op::PilePush => "pile up".into(),
            Op::PileWord(word) => format!("piled[{word}]"),
            Op::CheckStack => "check stack".into(),
            Op::Same | Op::Keep | Op::Dup | Op::Drop | Op::Hole | Op::Close => format!("{:?}", step.op).to_lowercase(),
        };
        let equals = if step.results.is_empty() { "" } else { " = " };
        format!("{}{equals}{op}({})", list(&step.results, |&var| self.var(var)), self.operands(&step.args))
    }

    pub fn end(&self, end: &End) -> String {
        let args = self.operands(end.args());
        match end {
            End::Return(_) => format!("return({args})"),
            End::TailCall(func, ..) => format!("tail call {}({args})", self.program.function_name(*func)),
            End::Jump(target, _) => format!("jump {target}({args})"),
            End::Switch(_, cases, default) => {
                format!("switch {args} {{ {}, _ => {default} }}", list(cases, |(value, to)| format!("{value} => {to}")))
            }
            End::Fail(..) => format!("fail({args})"),
            End::Unreachable => "unreachable".into(),
        }
    }

    fn function(&self, func: FuncId, out: &mut fmt::Formatter) -> fmt::Result {
        let keyword = if self.program.entries.contains(&func) { "entry" } else { "fn" };
        let results = list(&self.function.results, |&class| class_name(class).into());
        let name = self.program.function_name(func);
        writeln!(out, "{keyword} {name}({}) -> ({results}) {{", self.params(StateId::ENTRY))?;
        for id in self.function.reverse_postorder() {
            let state = &self.function.states[id];
            if id != StateId::ENTRY {
                writeln!(out, "  {id}({}):", self.params(id))?;
            }
            state.steps.iter().try_for_each(|step| writeln!(out, "    {}", self.step(step)))?;
            writeln!(out, "    {}", self.end(&state.end))?;
        }
        writeln!(out, "}}")
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (kind, info) in self.kinds.iter().filter(|(_, info)| matches!(info.form, Form::Record | Form::Array)) {
            let (name, numbers) = (self.kind_name(kind), if info.has_bytes { "bytes" } else { "numbers" });
            writeln!(out, "kind {name} {{ cells: {}, {numbers}: {} }}", info.cells, info.words - info.cells)?;
        }
        for (id, value) in &self.statics {
            if let Static::Cell(kind, words) = value
                && !words.is_empty()
            {
                writeln!(out, "{id} = {}({})", self.kind_name(*kind), list(words, |&word| self.constant(word)))?;
            }
        }
        self.functions.iter().try_for_each(|(func, function)| {
            writeln!(out)?;
            Printer { program: self, function }.function(func, out)
        })
    }
}
