//! What the standard modules promise of the host, of space, and of the names that programs already have.

use crate::Outcome;
use crate::command::Folder;
use effc::{Error, Host, Module, Value};

trials![
    the_host_has_a_clock_and_needs_no_heap,
    cells_and_own_variables_stay_inside,
    an_executable_has_the_clock_and_cells,
    a_sleep_ends_at_the_time_limit,
    regions_tasks_and_cells_take_constant_space,
    no_call_leaves_a_cycle_to_the_next
];

const TIMED: &str = "import std.ref
    import std.time
    fn main(ms: Int) -> Bool ! <Clock, Heap> {
      let start = ref_new(monotonic_ns());
      sleep_ms(-1);
      sleep_ms(ms);
      monotonic_ns() - ref_get(start) >= ms * 1_000_000 && now_ms() > 1_600_000_000_000
    }";

fn the_host_has_a_clock_and_needs_no_heap() -> Outcome {
    let module = Module::compile("a.eir", TIMED, &["main"])?;
    assert_eq!(module.call("main", &[2.into()], &mut Host::new().with_clock())?, Value::Bool(true));
    assert!(module.call("main", &[2.into()], &mut Host::new()).is_err());
    Ok(())
}

fn cells_and_own_variables_stay_inside() -> Outcome {
    let source = "import std.ref
        type Account = Account(balance: Ref[Int])
        type Point = Point(x: Int, y: Int)
        effect Echo { op echo(value: a) -> a }
        fn open() -> Account ! <Heap> { Account(ref_new(0)) }
        fn echoes() -> Int ! <Echo> { echo(1) }
        const origin: Point = Point(y: 2, x: 1)";
    for (name, words) in [("open", "`Ref`"), ("echoes", "`echo` has a type variable of its own")] {
        let refused = Module::compile("a.eir", source, &[name]);
        assert!(matches!(&refused, Err(Error::Mismatch(why)) if why.contains(words)), "{refused:?}");
    }
    let origin = Module::compile("a.eir", source, &["origin"])?.call("origin", &[], &mut Host::new())?;
    assert_eq!(origin.to_string(), "Point(1, 2)");
    Ok(())
}

fn an_executable_has_the_clock_and_cells() -> Outcome {
    let folder = Folder::with(&[("a.eir", TIMED)])?;
    folder.shell("effc compile -o app a.eir && ./app 2")?.exits(0)?.prints("true\n").map(drop)
}

fn a_sleep_ends_at_the_time_limit() -> Outcome {
    let source = r#"import std.time fn main() ! <Clock, Console> { println("before"); sleep_ms(9_000_000_000_000) }"#;
    let folder = Folder::with(&[("a.eir", source)])?;
    folder.effc("run --time-limit 100ms a.eir")?.exits(1)?.prints("before\n")?.complains("out of time").map(drop)
}

/// To keep one cell from each turn would pass either limit.
fn regions_tasks_and_cells_take_constant_space() -> Outcome {
    let turns = [
        "with_finalisers(|| times(n, || region(|| { defer(count); })))",
        "with_finalisers(|| times(n, || release(defer(count))))",
        "with_finalisers(|| handle times(n, || catch(|| bracket(|| 1, |_| count(), |_| throw(0)), |_| ())) with to_result())",
        "run_async(|| times(n, || await(async(count))))",
        "run_async(|| { let c = channel(); async(|| times(n, || { send(c, 1); yield_now() })); times(n, || { receive(c); count() }) })",
        "times(n, || ref_get(ref_new(count))())",
    ];
    for turn in turns {
        let source = format!(
            "import std.async import std.defer import std.error
            fn times(n: Int, action: fn() ! e) ! e {{ if n > 0 {{ action(); times(n - 1, action) }} }}
            fn main(n: Int) -> Int ! <Heap> {{
              let total = ref_new(0);
              let count = || ref_set(total, ref_get(total) + 1);
              {turn};
              ref_get(total)
            }}"
        );
        let folder = Folder::with(&[("a.eir", &source)])?;
        for mode in ["", "--no-fuse"] {
            let line = format!("EFFC_VERIFY=0 effc run {mode} --memory-limit 2M --stack-limit 1M a.eir 1000000");
            folder.shell(&line)?.exits(0)?.prints("1000000\n")?;
        }
    }
    Ok(())
}

fn no_call_leaves_a_cycle_to_the_next() -> Outcome {
    let source = "import std.ref
        type Knot = Knot(load: List[Int], next: Ref[Option[Knot]])
        fn tie(n: Int) -> Int ! <Heap> {
          let knot = Knot(range(0, n), ref_new(None));
          ref_set(knot.next, Some(knot));
          match ref_get(knot.next) { Some(again) => length(again.load), None => 0 }
        }";
    let (module, mut host) = (Module::compile("a.eir", source, &["tie"])?, Host::new().memory_limit(1 << 20));
    for _ in 0..200 {
        assert_eq!(module.call("tie", &[5000.into()], &mut host)?, Value::Int(5000));
    }
    Ok(())
}
