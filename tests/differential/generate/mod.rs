//! Writes random, well-typed programs that end. Every expression is made for a given type and row.
//!
//! They end because an item uses only items finished before it, and a function calls itself only with less fuel.
//! Every expression is closed by its own brackets, so that the shrinker can move it anywhere.

mod carrier;
mod chains;
mod clause;
mod convert;
mod declared;
mod effects;
mod expr;
mod forms;
mod function;
mod handle;
mod handler;
mod interpreters;
mod observed;
mod random;
mod scopes;
mod traversal;
mod types;
mod value;
mod versions;

use crate::marked::optional;
pub use observed::FOREVER;
pub use random::Random;
use std::fmt::Display;
use types::{Label, Row, Type};

/// What `main` is given. The optimiser cannot fold what depends on these.
pub const ARGUMENTS: [i64; 2] = [2, 7];

/// How often each number of handlers is stacked.
const HEIGHTS: [(usize, usize); 6] = [(4, 1), (6, 2), (5, 3), (3, 4), (1, 5), (1, 6)];
const LOW_HEIGHTS: [(usize, usize); 3] = [(5, 0), (4, 1), (1, 2)];

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    /// Quick, and shows most faults of fusion.
    Small,
    /// Reaches the compiler's budgets.
    Large,
    /// Few handlers, and many recursions over data.
    Data,
    /// Scopes pass handlers whose clauses can tell where they run.
    Scopes,
    /// Old versions of arrays and strings are kept and read, and lists pass from producers to consumers.
    Versions,
    /// Chains of producers and consumers, updates of slots, and wide values.
    Chains,
    /// Scoped clauses look at a part of what their scopes give.
    Observed,
    /// Walks of a tree that recur through scopes and handlers.
    Interpreters,
}

impl Size {
    pub fn name(self) -> &'static str {
        match self {
            Size::Small => "small",
            Size::Large => "large",
            Size::Data => "data",
            Size::Scopes => "scopes",
            Size::Observed => "observed",
            Size::Versions => "versions",
            Size::Chains => "chains",
            Size::Interpreters => "interpreters",
        }
    }

    fn either<T>(self, small: T, large: T) -> T {
        if self == Size::Large { large } else { small }
    }
}

struct Generator {
    size: Size,
    random: Random,
    names: usize,
    /// How many more compound expressions the item being written may have.
    budget: usize,
    /// How many more functions and handlers the program may have. One handler is written whenever none fits.
    spare_items: usize,
    items: Vec<String>,
    effects: Vec<effects::Effect>,
    in_use: Vec<usize>,
    declared: Vec<Type>,
    functions: Vec<function::Function>,
    traversals: Vec<function::Function>,
    handlers: Vec<handler::Handler>,
}

/// What an expression may use.
#[derive(Clone, Default)]
struct Scope {
    variables: Vec<(String, Type)>,
    row: Row,
    /// The function being written, and the name of its fuel.
    recursion: Option<(function::Function, String)>,
    /// How much deeper expressions may nest.
    depth: usize,
}

impl Scope {
    fn deeper(&self) -> Scope {
        Scope { depth: self.depth.saturating_sub(1), ..self.clone() }
    }

    fn shallow(&self) -> Scope {
        Scope { depth: self.depth.saturating_sub(1).min(1), ..self.clone() }
    }

    fn with_row(&self, row: Row) -> Scope {
        Scope { row, ..self.clone() }
    }
}

fn commas(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Generator {
    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    /// Adds a new variable to the scope.
    fn bind(&mut self, scope: &mut Scope, ty: &Type) -> String {
        let name = self.fresh("v");
        scope.variables.push((name.clone(), ty.clone()));
        name
    }

    fn bind_all(&mut self, scope: &mut Scope, types: &[Type]) -> Vec<String> {
        types.iter().map(|ty| self.bind(scope, ty)).collect()
    }

    fn with_budget<T>(&mut self, budget: usize, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.budget, budget);
        let written = write(self);
        self.budget = outer;
        written
    }

    fn main(&mut self) -> String {
        // Half the programs have cells, and some of those have finalisers too.
        let (has_cells, has_regions) =
            self.random.weighted(&[(5, (false, false)), (3, (true, false)), (2, (true, true))]);
        let own = if has_cells { Row::of_main() } else { Row::default().under(&[Label::plain("Console")]) };
        let row = if has_regions { own.under(&[forms::DEFER, "Region"].map(Label::plain)) } else { own.clone() };
        let mut scope = Scope { row, depth: 4 + self.random.below(3), ..Scope::default() };
        let params = commas(ARGUMENTS.map(|_| format!("{}: Int", self.bind(&mut scope, &Type::Int))));
        let mut body = String::new();
        for _ in 0..self.random.weighted(&[(3, 1), (self.size.either(0, 1), 2)]) {
            self.budget = self.size.either(2, 6) + self.random.below(self.size.either(6, 30));
            let height = self.random.weighted(match self.size {
                Size::Small => &HEIGHTS[..3],
                Size::Large => &HEIGHTS,
                Size::Scopes => &HEIGHTS[1..4],
                _ => &LOW_HEIGHTS,
            });
            let (handled, ty) = self.pipeline(&scope, height);
            let shown =
                if ty.showable() && self.random.percent(60) { handled } else { self.digest(&scope, &handled, &ty) };
            body += &optional(&format!("\n  println(show({shown}));"));
        }
        if has_regions {
            body = format!(" with_finalisers(|| {{{body}\n}})");
        }
        format!("fn main({params}) ! {own} {{{body}\n}}\n")
    }
}

/// The program that a seed names, as marked text.
pub fn program(size: Size, seed: u64) -> String {
    let mut random = Random(seed);
    match size {
        Size::Versions => return versions::program(random),
        Size::Chains => return chains::program(random),
        Size::Observed => return observed::program(random),
        Size::Interpreters => return interpreters::program(random),
        _ => {}
    }
    let mut generator = Generator {
        size,
        spare_items: if size == Size::Small { 1 } else { 2 } + random.below(size.either(3, 8)),
        random,
        names: 0,
        budget: 0,
        items: include_str!("library.eir").split("\n\n").map(|item| item.trim().to_string()).collect(),
        effects: Vec::new(),
        in_use: Vec::new(),
        declared: Vec::new(),
        functions: Vec::new(),
        traversals: Vec::new(),
        handlers: Vec::new(),
    };
    generator.declare_types();
    generator.declare_effects();
    let main = generator.main();
    // Users come before what they use, so that one sweep of the shrinker drops all that is unused.
    let add = |text: String, item: &String| {
        if is_unused(item, &text) { text } else { text + &optional(&format!("\n{item}\n")) }
    };
    generator.items.iter().rev().fold(main, add)
}

/// Whether `text` can do without a function, a handler or a law. A law is named after its function.
fn is_unused(item: &str, text: &str) -> bool {
    let name = match item.split_once(' ') {
        Some(("fn" | "handler", rest)) => rest.split('(').next(),
        Some(("law", rest)) => rest.split('_').next(),
        _ => None,
    };
    name.is_some_and(|name| !text.contains(name))
}
