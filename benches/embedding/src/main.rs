//! Times calls into effc and out of it, beside the same in Lua 5.4 through mlua.
//!
//! Run it with `cargo run --release -p effc-embedding-bench --features mlua`. With `--tiny` it only checks the results.

use effc::{Compiler, Host, Module, Progress, Value};
use mlua::Lua;
use std::hint::black_box;
use std::time::{Duration, Instant};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// Does something so many times, and gives a sum that both sides must agree on.
type Work<'a> = &'a mut dyn FnMut(i64) -> Outcome<i64>;

const EIR: &str = r#"
    effect Rust { op next(n: Int) -> Int  op measure(text: Str) -> Int }
    fn add(a: Int, b: Int) -> Int { a + b }
    fn greet(name: Str) -> Str { "hello, " ++ name }
    fn count(n: Int, total: Int) -> Int ! <Rust> { if n == 0 { total } else { count(n - 1, next(total)) } }
    fn weigh(n: Int, total: Int) -> Int ! <Rust> { if n == 0 { total } else { weigh(n - 1, total + measure("world")) } }
"#;

const LUA: &str = r#"
    local next, measure, yield = rust_next, rust_measure, coroutine.yield
    function add(a, b) return a + b end
    function greet(name) return "hello, " .. name end
    function count(n, total) for _ = 1, n do total = next(total) end return total end
    function weigh(n, total) for _ = 1, n do total = total + measure("world") end return total end
    function wait(n, total) for _ = 1, n do total = yield(total) end return total end
"#;

struct Table {
    rounds: u32,
    times: i64,
}

impl Table {
    /// The sides take turns, and each keeps its fastest round.
    fn row(&self, name: &str, effc: Work, mlua: Work) -> Outcome<()> {
        let mut best = [f64::INFINITY; 2];
        for _ in 0..self.rounds {
            let [(ours, sum), (theirs, expected)] = [self.time(effc)?, self.time(mlua)?];
            assert_eq!(sum, expected, "{name}");
            best = [best[0].min(ours), best[1].min(theirs)];
        }
        println!("| {name} | {:.0} | {:.0} | {:.2} |", best[0], best[1], best[0] / best[1]);
        Ok(())
    }

    fn time(&self, work: Work) -> Outcome<(f64, i64)> {
        let start = Instant::now();
        let sum = work(black_box(self.times))?;
        Ok((start.elapsed().as_nanos() as f64 / self.times as f64, sum))
    }
}

fn sum(times: i64, mut each: impl FnMut(i64) -> Outcome<i64>) -> Outcome<i64> {
    (0..times).map(|number| each(black_box(number))).sum()
}

fn resume_each(module: &Module, times: i64) -> Outcome<i64> {
    let mut host = Host::new();
    let mut progress = module.start("count", &[times.into(), 0.into()], &mut host)?;
    loop {
        progress = match progress {
            Progress::Done(total) => return Ok(total.try_into()?),
            Progress::Suspended(call) => {
                let total = i64::try_from(call.args()[0].clone())?;
                call.resume(total + 1, &mut host)?
            }
        };
    }
}

fn main() -> Outcome<()> {
    let is_tiny = std::env::args().any(|arg| arg == "--tiny");
    let table = if is_tiny { Table { rounds: 1, times: 100 } } else { Table { rounds: 50, times: 10_000 } };

    let lua = Lua::new();
    lua.globals().set("rust_next", lua.create_function(|_, n: i64| Ok(n + 1))?)?;
    lua.globals().set("rust_measure", lua.create_function(|_, text: mlua::BorrowedStr| Ok(text.len()))?)?;
    lua.load(LUA).exec()?;
    let get = |name| lua.globals().get::<mlua::Function>(name);
    let (add, greet, count, weigh, wait) = (get("add")?, get("greet")?, get("count")?, get("weigh")?, get("wait")?);
    let lua_add = &mut |times| sum(times, |n| Ok(add.call((n, 1))?));
    let lua_greet = &mut |times| sum(times, |_| Ok(greet.call::<String>("world")?.len() as i64));
    let lua_count = &mut |times| Ok(count.call((times, 0))?);
    let lua_weigh = &mut |times| Ok(weigh.call((times, 0))?);
    let lua_wait = &mut |times| {
        let thread = lua.create_thread(wait.clone())?;
        (0..times).try_fold(thread.resume((times, 0))?, |total: i64, _| Ok(thread.resume(total + 1)?))
    };

    let module = Compiler::new().interruptible(true).compile("calls.eir", EIR, &["add", "greet", "count", "weigh"])?;
    let pair = |name| module.function::<(i64, i64), i64>(name);
    let (add, count, weigh) = (pair("add")?, pair("count")?, pair("weigh")?);
    let greet = module.function::<&str, String>("greet")?;
    let host =
        &mut Host::new().on_typed("next", |n: i64| Ok(n + 1)).on_typed("measure", |text: &str| Ok(text.len() as i64));
    let untyped = &mut Host::new().on("next", |args| Ok((i64::try_from(args[0].clone())? + 1).into()));
    let timed = &mut Host::new().time_limit(Duration::from_secs(60));
    let by_name = |n, host: &mut Host| Ok(module.call("add", &[Value::Int(n), Value::Int(1)], host)?.try_into()?);

    println!("| nanoseconds for | effc | mlua | ratio |\n|---|--:|--:|--:|");
    table.row("a typed call", &mut |times| sum(times, |n| Ok(add.call((n, 1), host)?)), lua_add)?;
    let greeting = &mut |times| sum(times, |_| Ok(greet.call("world", host)?.len() as i64));
    table.row("a typed call with strings", greeting, lua_greet)?;
    table.row("`Module::call`", &mut |times| sum(times, |n| by_name(n, host)), lua_add)?;
    table.row("the same on a new `Host`", &mut |times| sum(times, |n| by_name(n, &mut Host::new())), lua_add)?;
    table.row("an operation with a typed closure", &mut |times| Ok(count.call((times, 0), host)?), lua_count)?;
    table.row("the same with a string", &mut |times| Ok(weigh.call((times, 0), host)?), lua_weigh)?;
    table.row("an operation with `Value`s", &mut |times| Ok(count.call((times, 0), untyped)?), lua_count)?;
    table.row("suspending and resuming", &mut |times| resume_each(&module, times), lua_wait)?;
    let limited = &mut |times| sum(times, |n| Ok(add.call((n, 1), timed)?));
    table.row("a typed call under a time limit, which Lua's has not", limited, lua_add)
}
