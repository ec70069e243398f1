//! Time limits and interrupters.

use super::{block_on, mismatch};
use crate::Outcome;
use effc::{AsyncHost, Compiler, Error, Host, Interruption, Module, Progress};
use std::sync::mpsc;
use std::time::Duration;

trials![
    a_time_limit_stops_every_kind_of_long_work,
    another_thread_interrupts_one_call,
    a_request_that_comes_early_stops_the_next_call,
    a_waiting_call_is_stopped_too,
    a_module_that_cannot_be_stopped_says_so,
];

const LIMIT: Duration = Duration::from_millis(20);

const SOURCE: &str = r#"import std.choice
    import std.state
    type Tree = Leaf | Node(Tree, Tree)
    effect Rust { op started() }
    fn spin(n: Int) -> Int { spin(n) }
    fn second_loop(n: Int) -> Int { mix(mix(n, 1000), -1) }
    fn mix(x: Int, n: Int) -> Int {
      if n == 0 { x } else { mix(((x * 31 + n) * (x - 7) + x / 3 * n) * (x + 11) - (x * x + 5) % 13 * n, n - 1) }
    }
    fn odd_strides(n: Int) -> Int { stride(n + 1) }
    fn stride(n: Int) -> Int { if n == 0 { 0 } else { stride(n + 4) } }
    fn to_and_fro(n: Int) -> Int { if n == 0 { 0 } else if n < 91 { to_and_fro(n + 1) } else { to_and_fro(n - 1) } }
    fn two_counters(n: Int) -> Int { swing(n, 1) }
    fn swing(a: Int, b: Int) -> Int { if a == 0 { b } else if b < 3 { swing(7, b + 1) } else { swing(a + 1, 1) } }
    fn ping(n: Int) -> Int { if n == 1 { 0 } else { pong(n * 3 + n % 7 * 2) } }
    fn pong(n: Int) -> Int { if n % 10 == 4 { ping(n + 2) } else if n % 3 == 0 { pong(n + 2) } else { ping(n * 2) } }
    fn fib(n: Int) -> Int { if n < 2 { n } else { fib(n - 1) + fib(n - 2) } }
    fn flips(n: Int) ! <Choice> { if n > 0 { choose(); flips(n - 1) } else { fail() } }
    fn search(n: Int) -> Int { length(handle flips(n) with solutions()) }
    fn nest(n: Int, body: fn() -> Int) -> Int { if n == 0 { body() } else { nest(n - 1, || body() + body()) } }
    fn closures(n: Int) -> Int { nest(n, || 1) }
    fn shared(n: Int) -> Tree { if n == 0 { Leaf } else { let half = shared(n - 1); Node(half, half) } }
    fn compare(n: Int) -> Bool { shared(n) == shared(n + n % 2) }
    fn shown(n: Int) -> Int { str_length(show(shared(n))) }
    fn announced(n: Int) -> Int ! <Rust> { started(); fib(n) }"#;

fn module(source: &str, functions: &[&str]) -> Result<Module, Error> {
    Compiler::new().interruptible(true).compile("a.eir", source, functions)
}

fn interruption<T>(result: Result<T, Error>) -> Option<Interruption> {
    result.err()?.interruption()
}

fn a_time_limit_stops_every_kind_of_long_work() -> Outcome {
    // These calls multiply with no loop and no recursion.
    let level = |at| format!("fn level{at}(n: Int) -> Int {{ level{0}(level{0}(n) * n + 1) % 1000003 }}\n", at + 1);
    let source = format!("{SOURCE} fn level60(n: Int) -> Int {{ n }} {}", (0..60).map(level).collect::<String>());
    let loops = ["spin", "second_loop", "odd_strides", "to_and_fro", "two_counters"];
    let endless = [&loops[..], &["ping", "fib", "search", "closures", "compare", "shown", "level0"]].concat();
    let functions = endless.clone();
    let (module, (sender, results)) = (module(&source, &endless)?, mpsc::channel());
    std::thread::spawn(move || {
        let host = &mut Host::new().time_limit(LIMIT);
        functions.iter().try_for_each(|function| sender.send(module.call(function, &[90.into()], host)))?;
        sender.send(module.call("fib", &[10.into()], &mut Host::new().time_limit(Duration::MAX)))
    });
    // The wait is bounded only so that a hang is a failure.
    let next = || results.recv_timeout(Duration::from_secs(60));
    for function in endless {
        assert_eq!(interruption(next()?), Some(Interruption::TimeLimit(LIMIT)), "{function}");
    }
    assert_eq!(next()??, 55.into());
    Ok(())
}

fn another_thread_interrupts_one_call() -> Outcome {
    let (announced, (sender, starts)) =
        (module(SOURCE, &["announced"])?.function::<i64, i64>("announced")?, mpsc::channel());
    let mut host = Host::new().time_limit(Duration::from_secs(60)).on_typed("started", move || Ok(sender.send(())?));
    let interrupter = host.interrupter();
    let other = std::thread::spawn(move || {
        _ = starts.recv().map(|()| interrupter.interrupt());
        starts
    });
    assert_eq!(interruption(announced.call(90, &mut host)), Some(Interruption::Requested));
    let _starts = other.join();
    assert_eq!(announced.call(10, &mut host)?, 55);
    Ok(())
}

fn a_request_that_comes_early_stops_the_next_call() -> Outcome {
    let (fib, host) = (module(SOURCE, &["fib"])?.function::<i64, i64>("fib")?, &mut Host::new());
    let interrupter = host.interrupter();
    interrupter.interrupt();
    assert_eq!(fib.call(10, &mut Host::new())?, 55);
    assert_eq!(interruption(fib.call(1, host)), Some(Interruption::Requested));
    assert_eq!(fib.call(10, host)?, 55);
    interrupter.interrupt();
    interrupter.clear();
    assert_eq!(fib.call(10, host)?, 55);
    Ok(())
}

fn a_waiting_call_is_stopped_too() -> Outcome {
    let (module, host) = (module(SOURCE, &["announced"])?, &mut Host::new());
    let interrupter = host.interrupter();
    let Progress::Suspended(call) = module.start("announced", &[1.into()], host)? else { return Err("no wait".into()) };
    interrupter.interrupt();
    assert_eq!(interruption(call.resume((), host)), Some(Interruption::Requested));

    let mut host = AsyncHost::new().time_limit(LIMIT).on("started", |_| std::future::pending());
    let result = block_on(module.call_async("announced", &[1.into()], &mut host));
    assert_eq!(interruption(result), Some(Interruption::TimeLimit(LIMIT)));
    Ok(())
}

fn a_module_that_cannot_be_stopped_says_so() -> Outcome {
    let module = Module::compile("a.eir", SOURCE, &["fib"])?;
    mismatch(module.call("fib", &[1.into()], &mut Host::new().time_limit(LIMIT)), "interruptible(true)")
}
