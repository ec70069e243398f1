//! The typed tree as EIR text. Whatever shows a checked or derived item prints it here.

use crate::interpret::quote;
use crate::typed::{
    BinaryOp, Clause, ClauseKind, CtorId, Expr, ExprKind, Function, Generic, Handler, Label, Literal, LocalId, Locals,
    Part, Pattern, Program, Row, Stmt, Type, UnaryOp,
};
use rustc_hash::FxHashMap;

/// A block or `match` that is longer than this takes several lines.
const WIDTH: usize = 72;

const OPEN_ENDED: u8 = 0;
const PREFIX: u8 = 6;
const CALLEE: u8 = 7;

pub fn expression(program: &Program, locals: &Locals, expr: &Expr) -> String {
    Printer::new(program, locals, Vec::new()).expr(expr)
}

/// `generics` names the type's variables.
pub fn ty(program: &Program, generics: &[Generic], ty: &Type) -> String {
    Printer::new(program, &Locals::new(), generics.iter().map(|it| it.name.clone()).collect()).ty(ty)
}

pub fn function(program: &Program, function: &Function) -> String {
    let generics = function.generics.iter().map(|it| it.name.clone()).collect();
    let mut printer = Printer::new(program, &function.locals, generics);
    let params = printer.params(function.params.iter().map(|&it| (it, false)), &[&function.body]);
    let result = printer.result(&function.result, &function.row);
    format!("fn {}({params}){result} {}", function.name, printer.block(&function.body))
}

pub fn clause_name(program: &Program, kind: ClauseKind) -> &str {
    match kind {
        ClauseKind::Return => "return",
        ClauseKind::Forward => "forward",
        ClauseKind::Promote => "promote",
        ClauseKind::Op(op) => &program.ops[op].name,
    }
}

/// State of `base` alone is marked by a comment if there is an `endo` too, since EIR has no way to write it.
pub fn handler(program: &Program, handler: &Handler) -> String {
    let mut generics: Vec<String> = Vec::new();
    for name in handler.generics.iter().map(|Generic { name, .. }| name.as_str()).chain(["x", "y"]) {
        generics.push(unused_name(name, |name| generics.iter().any(|taken| taken == name)));
    }
    let mut printer = Printer::new(program, &handler.locals, generics);
    let extra = handler.base.iter().flat_map(|base| &base.extra_state);
    let params = handler.params.iter().map(|it| (it.local, it.is_state)).chain(extra.map(|&it| (it, true)));
    let clauses = handler.endo.iter().chain(&handler.base).flat_map(|part| &part.clauses);
    let bodies: Vec<_> = clauses.map(|clause| &clause.body).collect();
    let params = printer.params(params, &bodies);
    let is_any_row = handler.row.labels.is_empty() && handler.row.tail.is_some();
    let row = if is_any_row { String::new() } else { format!(" ! {}", printer.row(&handler.row)) };
    let mut parts = Vec::new();
    if let Some(endo) = &handler.endo {
        let head = format!("endo {}", printer.generics[handler.generics.len()]);
        parts.push(printer.part(&head, endo));
    }
    if let Some(base) = &handler.base {
        if handler.endo.is_some() && !base.extra_state.is_empty() {
            let names = list(&base.extra_state, |local| format!("`{}`", printer.name(*local)));
            parts.push(format!("// Scopes and `endo` do not take {names}."));
        }
        let kind = handler.level.map_or("base".into(), |level| format!("indexed({})", printer.bind(level, &bodies)));
        let head = format!("{kind} {}", printer.ty(&base.input));
        parts.push(printer.part(&head, base));
    }
    let handles = list(&handler.handles, |label| printer.label(label));
    format!("handler {}({params}) for {handles}{row} {}", handler.name, lines(&parts))
}

fn any(expr: &Expr, test: impl Fn(&ExprKind) -> bool) -> bool {
    let mut found = false;
    expr.each_subexpression(&mut |node| found = found || test(&node.kind));
    found
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

fn lines(items: &[String]) -> String {
    format!("{{\n  {}\n}}", items.join("\n").replace('\n', "\n  "))
}

fn braces(items: &[String]) -> String {
    let joined = items.join(" ");
    if joined.len() > WIDTH || joined.contains('\n') {
        lines(items)
    } else {
        format!("{{ {} }}", joined.trim_end_matches(','))
    }
}

fn unused_name(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut names = std::iter::once(wanted.to_owned()).chain((2..).map(|number| format!("{wanted}{number}")));
    names.find(|name| !is_taken(name)).unwrap_or_default()
}

fn literal(literal: &Literal) -> String {
    match literal {
        Literal::Int(value) => value.to_string(),
        Literal::Float(value) => format!("{value:?}"),
        Literal::Bool(value) => value.to_string(),
        Literal::Str(text) => quote(text),
    }
}

fn operator(op: BinaryOp) -> (&'static str, u8) {
    match op {
        BinaryOp::Or => ("||", 1),
        BinaryOp::And => ("&&", 2),
        BinaryOp::Equal => ("==", 3),
        BinaryOp::NotEqual => ("!=", 3),
        BinaryOp::Less => ("<", 3),
        BinaryOp::LessEqual => ("<=", 3),
        BinaryOp::Greater => (">", 3),
        BinaryOp::GreaterEqual => (">=", 3),
        BinaryOp::Add => ("+", 4),
        BinaryOp::Subtract => ("-", 4),
        BinaryOp::Concat => ("++", 4),
        BinaryOp::Multiply => ("*", 5),
        BinaryOp::Divide => ("/", 5),
        BinaryOp::Remainder => ("%", 5),
    }
}

fn precedence(expr: &Expr) -> u8 {
    match &expr.kind {
        ExprKind::Binary(op, ..) => operator(*op).1,
        ExprKind::Unary(..) | ExprKind::Literal(_) => PREFIX,
        ExprKind::Lambda(..) | ExprKind::Handle(_) | ExprKind::Block(..) => OPEN_ENDED,
        ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Mask(..) => OPEN_ENDED,
        _ => CALLEE,
    }
}

struct Printer<'a> {
    program: &'a Program,
    locals: &'a Locals,
    generics: Vec<String>,
    names: FxHashMap<LocalId, String>,
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program, locals: &'a Locals, generics: Vec<String>) -> Self {
        Printer { program, locals, generics, names: FxHashMap::default() }
    }

    fn name(&self, local: LocalId) -> &str {
        self.names.get(&local).unwrap_or(&self.locals[local].name)
    }

    /// Names a variable so that it hides nothing that `scope` uses.
    fn bind(&mut self, local: LocalId, scope: &[&Expr]) -> String {
        self.bind_apart_from(local, scope, &[])
    }

    fn bind_apart_from(&mut self, local: LocalId, scope: &[&Expr], siblings: &[String]) -> String {
        let is_taken = |name: &str| {
            let is_named = |kind: &ExprKind| match kind {
                ExprKind::Local(other) => *other != local && self.names.get(other).is_some_and(|other| other == name),
                ExprKind::Function(id, _) => self.program.functions[*id].name == name,
                ExprKind::Op(op) => self.program.ops[*op].name == name,
                ExprKind::Builtin(builtin) => builtin.name() == name,
                _ => false,
            };
            siblings.iter().any(|sibling| sibling == name) || scope.iter().any(|expr| any(expr, is_named))
        };
        let name = unused_name(&self.locals[local].name, is_taken);
        self.names.insert(local, name.clone());
        name
    }

    /// Each with whether it is state.
    fn params(&mut self, params: impl Iterator<Item = (LocalId, bool)>, scope: &[&Expr]) -> String {
        let mut names = Vec::new();
        list(params, |(local, is_state)| {
            let name = self.bind_apart_from(local, scope, &names);
            names.push(name.clone());
            format!("{}{name}: {}", if is_state { "var " } else { "" }, self.ty(&self.locals[local].ty))
        })
    }

    fn result(&self, result: &Type, row: &Row) -> String {
        let row = if *row == Row::default() { String::new() } else { format!(" ! {}", self.row(row)) };
        let text = self.ty(result);
        if matches!(result, Type::Fn(_)) { format!(" -> ({text}){row}") } else { format!(" -> {text}{row}") }
    }

    fn ty(&self, ty: &Type) -> String {
        match ty {
            Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never => format!("{ty:?}"),
            Type::Tuple(items) if items.is_empty() => "Unit".into(),
            Type::Tuple(items) => format!("({})", list(items.iter(), |item| self.ty(item))),
            Type::Array(item) => format!("Array[{}]", self.ty(item)),
            Type::Named(id, args) => self.applied(&self.program.types[*id].name, args),
            Type::Param(index) => self.generics.get(*index as usize).cloned().unwrap_or_else(|| format!("a{index}")),
            Type::Row(row) => self.row(row),
            Type::Fn(it) => format!("fn({}){}", list(&it.params, |it| self.ty(it)), self.result(&it.result, &it.row)),
        }
    }

    fn applied(&self, name: &str, args: &[Type]) -> String {
        if args.is_empty() { name.into() } else { format!("{name}[{}]", list(args, |arg| self.ty(arg))) }
    }

    fn label(&self, label: &Label) -> String {
        self.applied(&self.program.effects[label.effect].name, &label.args)
    }

    fn row(&self, row: &Row) -> String {
        let labels = list(&row.labels, |label| self.label(label));
        match row.tail.map(|tail| self.ty(&Type::Param(tail))) {
            Some(tail) if labels.is_empty() => tail,
            Some(tail) => format!("<{labels} | {tail}>"),
            None => format!("<{labels}>"),
        }
    }

    fn part(&mut self, head: &str, part: &Part) -> String {
        let clauses: Vec<_> = part.clauses.iter().map(|clause| self.clause(clause)).collect();
        format!("{head} => {} {}", self.ty(&part.output), lines(&clauses))
    }

    fn clause(&mut self, clause: &Clause) -> String {
        let params = self.patterns(&clause.params, &[&clause.body]);
        format!("{}({params}) => {},", clause_name(self.program, clause.kind), self.expr(&clause.body))
    }

    fn patterns(&mut self, patterns: &[Pattern], scope: &[&Expr]) -> String {
        list(patterns, |pattern| self.pattern(pattern, scope))
    }

    fn pattern(&mut self, pattern: &Pattern, scope: &[&Expr]) -> String {
        let is_used =
            |local| scope.iter().any(|expr| any(expr, |it| matches!(it, ExprKind::Local(used) if *used == local)));
        match pattern {
            Pattern::Bind(local) if is_used(*local) => self.bind(*local, scope),
            Pattern::Bind(_) | Pattern::Wildcard => "_".into(),
            Pattern::Literal(value) => literal(value),
            Pattern::Tuple(items) => format!("({})", self.patterns(items, scope)),
            Pattern::Ctor(ctor, fields) => {
                let fields = fields.iter().map(|field| self.pattern(field, scope)).collect();
                self.constructed(*ctor, fields)
            }
        }
    }

    fn constructed(&self, ctor: CtorId, fields: Vec<String>) -> String {
        let name = &self.program.ctors[ctor].name;
        match &fields[..] {
            [] if ctor == self.program.prelude.nil => "[]".into(),
            [head, tail] if ctor == self.program.prelude.cons => match tail.strip_prefix('[') {
                Some("]") => format!("[{head}]"),
                Some(rest) => format!("[{head}, {rest}"),
                None => format!("[{head}, ..{tail}]"),
            },
            [] => name.clone(),
            _ => format!("{name}({})", fields.join(", ")),
        }
    }

    fn exprs(&mut self, items: &[Expr]) -> String {
        list(items, |item| self.expr(item))
    }

    fn operand(&mut self, expr: &Expr, least: u8) -> String {
        if precedence(expr) < least { format!("({})", self.expr(expr)) } else { self.expr(expr) }
    }

    fn expr(&mut self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Literal(value) => literal(value),
            ExprKind::Local(local) => self.name(*local).into(),
            ExprKind::Function(id, _) => self.program.functions[*id].name.clone(),
            ExprKind::Op(op) => self.program.ops[*op].name.clone(),
            ExprKind::Builtin(builtin) => builtin.name().into(),
            ExprKind::Ctor(ctor, fields) => {
                let fields = fields.iter().map(|field| self.expr(field)).collect();
                self.constructed(*ctor, fields)
            }
            ExprKind::Tuple(items) => format!("({})", self.exprs(items)),
            ExprKind::List(items, None) => format!("[{}]", self.exprs(items)),
            ExprKind::List(items, Some(tail)) if items.is_empty() => self.operand(tail, CALLEE),
            ExprKind::List(items, Some(tail)) => format!("[{}, ..{}]", self.exprs(items), self.expr(tail)),
            ExprKind::Call(callee, args) => format!("{}({})", self.operand(callee, CALLEE), self.exprs(args)),
            ExprKind::Unary(op, inner) => {
                format!("{}{}", if *op == UnaryOp::Not { "!" } else { "-" }, self.operand(inner, CALLEE))
            }
            ExprKind::Binary(op, left, right) => {
                let (symbol, level) = operator(*op);
                let is_comparison = level == operator(BinaryOp::Equal).1;
                format!(
                    "{} {symbol} {}",
                    self.operand(left, level + u8::from(is_comparison)),
                    self.operand(right, level + 1)
                )
            }
            ExprKind::Lambda(params, body) => format!("|{}| {}", self.patterns(params, &[body]), self.expr(body)),
            ExprKind::Block(..) => self.block(expr),
            ExprKind::If(condition, yes, no) => {
                let (condition, yes) = (self.operand(condition, 1), self.block(yes));
                let no = if matches!(no.kind, ExprKind::If(..)) { self.expr(no) } else { self.block(no) };
                format!("if {condition} {yes} else {no}")
            }
            ExprKind::Match(scrutinee, arms) => {
                let scrutinee = self.operand(scrutinee, 1);
                let mut texts = Vec::new();
                for arm in arms {
                    let scope: Vec<_> = arm.guard.iter().chain([&arm.body]).collect();
                    let pattern = self.pattern(&arm.pattern, &scope);
                    let guard =
                        arm.guard.as_ref().map_or(String::new(), |guard| format!(" if {}", self.operand(guard, 1)));
                    texts.push(format!("{pattern}{guard} => {},", self.expr(&arm.body)));
                }
                format!("match {scrutinee} {}", braces(&texts))
            }
            ExprKind::Handle(handle) => {
                let name = &self.program.handlers[handle.handler].name;
                format!("handle {} with {name}({})", self.expr(&handle.body), self.exprs(&handle.args))
            }
            ExprKind::Mask(effect, body) => {
                format!("mask[{}] {}", self.program.effects[*effect].name, self.block(body))
            }
        }
    }

    fn block(&mut self, expr: &Expr) -> String {
        let ExprKind::Block(stmts, tail) = &expr.kind else { return braces(&[self.expr(expr)]) };
        let mut parts = Vec::new();
        expr.each_part(|part| parts.push(part));
        let mut texts = Vec::new();
        for (index, stmt) in stmts.iter().enumerate() {
            texts.push(match stmt {
                Stmt::Expr(value) => format!("{};", self.expr(value)),
                Stmt::Let(pattern, value) => {
                    let value = self.expr(value);
                    format!("let {} = {value};", self.pattern(pattern, &parts[index + 1..]))
                }
                Stmt::Fn(name, params, body) => {
                    let name = self.bind(*name, &parts[index..]);
                    let param = |(position, param)| match self.pattern(param, &[body]) {
                        unused if unused == "_" => format!("_unused{position}"),
                        name => name,
                    };
                    format!("fn {name}({}) {}", list(params.iter().enumerate(), param), self.block(body))
                }
            });
        }
        texts.push(self.expr(tail));
        braces(&texts)
    }
}
