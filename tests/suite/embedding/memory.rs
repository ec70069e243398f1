//! Whose stack a closure runs on, what counts against a limit, and what is kept after a call.

use crate::Outcome;
use crate::command::run;
use effc::{AsyncHost, Error, Host, Module, Progress, Serde, Value};
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::process::Command;
use std::task::{Context, Waker};

trials![
    a_closure_may_use_all_of_its_threads_stack,
    a_backtrace_in_a_closure_reaches_the_caller,
    copies_for_the_host_count_against_the_limit,
    a_call_does_not_depend_on_those_before_it,
    small_calls_ask_the_system_for_nothing,
    a_large_call_gives_its_memory_back,
    calls_that_end_early_leak_nothing,
    ten_thousand_calls_wait_at_once,
];

const SOURCE: &str = r#"type Tree = Leaf | Node(Tree, Tree)
    effect Rust { op ask(n: Int) -> Int  op take(tree: Tree) }
    fn pile(n: Int) -> Int ! <Rust> { if n == 0 { 1 } else { let a = ask(n); let r = pile(n - 1); (r * r + a) % 1009 } }
    fn down(n: Int) -> Int { if n == 0 { 1 } else { let r = down(n - 1); (r * r + n) % 1009 } }
    fn frames(n: Int) -> Int { if n <= 0 { 1 } else { (frames(n - 1) * frames(n % 2 - 1) + n) % 1009 } }
    fn shared(n: Int) -> Tree { if n == 0 { Leaf } else { let half = shared(n - 1); Node(half, half) } }
    fn give(n: Int) ! <Rust> { take(shared(n)) }
    fn texts(n: Int) -> List[Str] { let text = fold(range(0, 16), "x", |s, _| s ++ s); map(range(0, n), |_| text) }
    fn units(n: Int) -> List[List[Unit]] { let row = map(range(0, n), |_| ()); map(row, |_| row) }
    fn numbers(n: Int) -> List[Int] { range(0, n) }
    fn hold(n: Int) -> Int ! <Rust> { let all = map(range(0, n), |i| "item " ++ show(i)); ask(n) + length(all) }
    fn greet(n: Int) -> Str { let text = "constant" ++ show(n); if n < 0 { panic(text) } else { text } }"#;

fn module(functions: &[&str]) -> Result<Module, Error> {
    Module::compile("a.eir", SOURCE, functions)
}

/// Runs a test that measures the whole process in a process of its own.
fn alone(name: &str, test: impl FnOnce() -> Outcome) -> Outcome {
    if std::env::var_os("EFFC_TEST_ALONE").is_some() {
        return test();
    }
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["--exact", &format!("embedding::memory::{name}")]).env("EFFC_TEST_ALONE", "1");
    run(&mut command, "")?.exits(0)?.mentions("1 passed").map(drop)
}

/// A field of the process's status, in KiB.
fn status(field: &str) -> Outcome<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field)).ok_or("no such field")?;
    Ok(line.trim_matches(|c: char| !c.is_ascii_digit()).parse()?)
}

fn page_faults() -> Outcome<u64> {
    let stat = std::fs::read_to_string("/proc/thread-self/stat")?;
    Ok(stat.rsplit(") ").next().and_then(|fields| fields.split(' ').nth(7)).ok_or("no such field")?.parse()?)
}

fn a_closure_may_use_all_of_its_threads_stack() -> Outcome {
    fn use_stack(mebibytes: usize) -> u8 {
        let block = black_box([0xff; 1 << 20]);
        if mebibytes == 0 { 0 } else { use_stack(mebibytes - 1) & black_box(&block)[0] }
    }
    let pile = module(&["pile"])?.function::<i64, i64>("pile")?;
    let expected = pile.call(20, &mut Host::new().on_typed("ask", |n: i64| Ok(n)))?;
    let call = move || pile.call(20, &mut Host::new().on_typed("ask", |n: i64| Ok(n + i64::from(use_stack(12)))));
    let found = std::thread::Builder::new().stack_size(64 << 20).spawn(call)?.join().map_err(|_| "a panic")??;
    assert_eq!(found, expected);
    Ok(())
}

fn a_backtrace_in_a_closure_reaches_the_caller() -> Outcome {
    let mut host = Host::new().on("ask", |_| Err(std::backtrace::Backtrace::force_capture().to_string().into()));
    let trace = module(&["pile"])?.call("pile", &[1.into()], &mut host).expect_err("a backtrace").to_string();
    assert!(trace.contains("libtest_mimic"), "{trace}");
    Ok(())
}

fn copies_for_the_host_count_against_the_limit() -> Outcome {
    #[derive(Debug, serde::Deserialize)]
    #[allow(dead_code)]
    enum Tree {
        Leaf,
        Node(Box<Tree>, Box<Tree>),
    }
    let module = module(&["shared", "give", "texts", "units"])?;
    let host = &mut Host::new().memory_limit(1 << 20).on("take", |_| Ok(().into()));
    let is_over = |error: Option<Error>| matches!(error, Some(Error::Failed(why)) if why.contains("limit of 1 MiB"));
    // At 14 the queue fits and the `Value` does not. At 60 only a check on the way can end the call.
    let sizes = [("shared", 14), ("shared", 60), ("give", 14), ("give", 60), ("texts", 100), ("units", 1000)];
    for (function, size) in sizes {
        module.call(function, &[3.into()], host)?;
        assert!(is_over(module.call(function, &[size.into()], host).err()), "{function}({size})");
    }
    assert!(is_over(module.function::<i64, Serde<Tree>>("shared")?.call(14, host).err()));
    assert!(is_over(module.function::<i64, Vec<String>>("texts")?.call(12, host).err()));
    Ok(())
}

fn a_call_does_not_depend_on_those_before_it() -> Outcome {
    let module = module(&["greet", "numbers", "down"])?;
    let (greet, host) = (module.function::<i64, String>("greet")?, &mut Host::new().memory_limit(1 << 20));
    for round in 0..100 {
        assert_eq!(greet.call(round, host)?, format!("constant{round}"));
        assert!(matches!(greet.call(-1, host), Err(Error::Failed(why)) if why.ends_with("constant-1")));
        assert_eq!(module.function::<i64, Vec<i64>>("numbers")?.call(2000, host)?.len(), 2000);
    }
    let down = module.function::<i64, i64>("down")?;
    down.call(20_000, &mut Host::new())?;
    assert!(matches!(down.call(20_000, &mut Host::new().stack_limit(4096)), Err(Error::Failed(_))));
    Ok(())
}

fn small_calls_ask_the_system_for_nothing() -> Outcome {
    let hold = module(&["hold"])?.function::<i64, i64>("hold")?;
    let again = |n: i64| Ok(hold.call(n, &mut Host::new().on_typed("ask", |n: i64| Ok(n)))?);
    let host = &mut Host::new().on_typed("ask", again);
    hold.call(20, host)?;
    let before = page_faults()?;
    (0..1000).try_for_each(|_| hold.call(20, host).map(|total| assert_eq!(total, 60)))?;
    // A call on new memory has at least two.
    assert!(page_faults()? - before < 200);
    Ok(())
}

fn a_large_call_gives_its_memory_back() -> Outcome {
    alone("a_large_call_gives_its_memory_back", || {
        let (module, host) = (module(&["hold", "down", "frames"])?, &mut Host::new().on_typed("ask", |n: i64| Ok(n)));
        let before = status("VmRSS")?;
        for (function, size) in [("hold", 600_000), ("down", 5_000_000), ("frames", 2_000_000)] {
            module.call(function, &[1.into()], host)?;
            module.call(function, &[size.into()], host)?;
            assert!(status("VmRSS")? < before + (8 << 10), "{function}");
        }
        assert!(status("VmHWM")? > before + (24 << 10));
        Ok(())
    })
}

fn calls_that_end_early_leak_nothing() -> Outcome {
    alone("calls_that_end_early_leak_nothing", || {
        let (module, args) = (module(&["hold"])?, [Value::Int(1000)]);
        let answer = || Host::new().on_typed("ask", |n: i64| Ok(n));
        let round = || -> Outcome {
            assert!(matches!(module.start("hold", &args, &mut Host::new())?, Progress::Suspended(_)));
            let mut waits = AsyncHost::new().on("ask", |_| std::future::pending());
            let future = std::pin::pin!(module.call_async("hold", &args, &mut waits));
            assert!(future.poll(&mut Context::from_waker(Waker::noop())).is_pending());
            let panics = || Host::new().on("ask", |_| resume_unwind(Box::new(())));
            let mut outer = Host::new().on("ask", |_| Ok(module.call("hold", &args, &mut panics())?));
            assert!(catch_unwind(AssertUnwindSafe(|| module.call("hold", &args, &mut outer))).is_err());
            let mut outer = Host::new().on("ask", |_| Ok(module.call("hold", &args, &mut answer())?));
            assert_eq!(module.call("hold", &args, &mut outer)?, 3000.into());
            Ok(())
        };
        (0..10).try_for_each(|_| round())?;
        let before = [status("VmSize")?, status("VmRSS")?];
        (0..200).try_for_each(|_| round())?;
        assert!(status("VmSize")? < before[0] + 512 && status("VmRSS")? < before[1] + 512);
        Ok(())
    })
}

fn ten_thousand_calls_wait_at_once() -> Outcome {
    alone("ten_thousand_calls_wait_at_once", || {
        let (hold, host) = (module(&["hold"])?.function::<i64, i64>("hold")?, &mut Host::new());
        let calls = (0..10_000).map(|_| hold.start(2, host)).collect::<Result<Vec<_>, _>>()?;
        assert!(status("VmRSS")? < 10_000 * 64);
        for (call, number) in calls.into_iter().zip(0..) {
            let Progress::Suspended(call) = call else { return Err("it did not wait".into()) };
            assert!(matches!(call.resume(number, host)?, Progress::Done(total) if total == number + 2));
        }
        Ok(())
    })
}
