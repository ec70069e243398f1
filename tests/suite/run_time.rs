//! Programs at the edges of the stack, the heap and their output. None may end by a signal.

use crate::Outcome;
use crate::command::Folder;

trials![
    calls_nest_ten_million_deep,
    resumptions_nest_ten_million_deep,
    endless_programs_end_at_the_flags_limits,
    endless_programs_end_under_ulimit,
    a_huge_string_is_shown_and_reported_within_the_limits,
    the_interpreter_keeps_within_what_the_system_grants,
    long_data_takes_no_stack,
    the_prelude_takes_lists_of_any_length,
    endless_input_ends_with_a_message,
    a_time_limit_stops_every_way_of_running,
    a_time_limit_ends_a_wait,
    only_code_with_a_time_limit_polls,
    a_closed_pipe_ends_quietly,
    a_full_disk_is_an_error,
    a_prompt_comes_before_the_wait_for_its_answer,
];

const NATIVE: [&str; 2] = ["run", "run --no-fuse"];

// Nothing associative follows these calls, so no optimiser can turn them into loops.
const RECURSION: &str = r#"fn down(n: Int) -> Int { if n == 0 { 1 } else { let r = down(n - 1); r * r % 1009 + n % 7 } }
    fn main(n: Int) -> Bool ! <Console> { println("before"); down(n) >= 0 }"#;
const ALLOCATION: &str = r#"fn grow(n: Int, all: List[Int]) -> List[Int] { if n == 0 { all } else { grow(n - 1, [n, ..all]) } }
    fn main(n: Int) -> Int ! <Console> { println("before"); let all = grow(n, []); sum(all) + length(all) }"#;
const DOUBLING: &str = r#"fn grow(n: Int, text: Str) -> Str { if n == 0 { text } else { grow(n - 1, text ++ text) } }
    fn main(n: Int) -> Str ! <Console> { println("before"); grow(n, "ab") }"#;
const ENDLESS: [(&str, &str); 3] = [(RECURSION, "stack"), (ALLOCATION, "memory"), (DOUBLING, "memory")];

fn calls_nest_ten_million_deep() -> Outcome {
    let folder = Folder::with(&[("a.eir", RECURSION)])?;
    NATIVE
        .iter()
        .try_for_each(|run| folder.shell(&format!("effc {run} a.eir 10000000"))?.prints("before\ntrue\n").map(drop))
}

fn resumptions_nest_ten_million_deep() -> Outcome {
    let program = "effect Tick { op tick() }
        handler afterwards() for Tick { base Unit => Int { return(_) => 0, tick(k) => (k(()) + 1) % 1000003 } }
        fn ticks(n: Int) ! <Tick> { if n > 0 { tick(); ticks(n - 1) } }
        fn main(n: Int) -> Int { handle ticks(n) with afterwards() }";
    let folder = Folder::with(&[("a.eir", program)])?;
    NATIVE.iter().try_for_each(|run| folder.shell(&format!("effc {run} a.eir 10000000"))?.prints("999973\n").map(drop))
}

fn endless_programs_end_at_the_flags_limits() -> Outcome {
    for (program, cause) in ENDLESS {
        let folder = Folder::with(&[("a.eir", program)])?;
        for run in ["run", "run --no-fuse", "run --interpret"] {
            let limited = format!("effc {run} --stack-limit 1M --memory-limit 8M a.eir");
            folder.shell(&format!("{limited} 5"))?.exits(0)?;
            folder.shell(&format!("{limited} 2000000"))?.exits(1)?.prints("before\n")?.complains(cause)?;
        }
    }
    Ok(())
}

fn endless_programs_end_under_ulimit() -> Outcome {
    for (program, cause) in ENDLESS {
        let folder = Folder::with(&[("a.eir", program)])?;
        for limit in ["ulimit -v 4194304; ", "ulimit -v 500000; "] {
            folder.shell(&format!("{limit}effc run a.eir 5"))?.exits(0)?;
            folder.shell(&format!("{limit}effc run a.eir -1"))?.exits(1)?.prints("before\n")?.complains(cause)?;
        }
    }
    Ok(())
}

fn a_huge_string_is_shown_and_reported_within_the_limits() -> Outcome {
    let program = r#"fn grow(n: Int, text: Str) -> Str { if n == 0 { text } else { grow(n - 1, text ++ text) } }
        fn main(n: Int, is_shown: Bool) -> Int {
          let text = grow(n, "\u{1}\u{1}");
          if is_shown { str_length(show(text)) } else { panic(text) }
        }"#;
    let folder = Folder::with(&[("a.eir", program)])?;
    for run in ["run", "run --interpret"] {
        folder.effc(&format!("{run} a.eir 3 true"))?.prints("82\n")?;
        let limited = format!("effc {run} --stack-limit 1M --memory-limit 24M a.eir 22");
        folder.shell(&format!("{limited} true"))?.exits(1)?.complains("out of memory")?;
        assert!(folder.shell(&format!("{limited} false"))?.exits(1)?.complains("panic")?.stderr.len() < 2 << 20);
    }
    Ok(())
}

fn the_interpreter_keeps_within_what_the_system_grants() -> Outcome {
    for (program, cause) in ENDLESS {
        let command = "ulimit -v 500000; effc run --interpret --stack-limit 8G a.eir -1";
        Folder::with(&[("a.eir", program)])?.shell(command)?.exits(1)?.prints("before\n")?.complains(cause)?;
    }
    Ok(())
}

fn long_data_takes_no_stack() -> Outcome {
    let program = "type Chain = Start | Link(Chain, Int)
        fn list(n: Int, rest: List[Int]) -> List[Int] { if n == 0 { rest } else { list(n - 1, [n % 10, ..rest]) } }
        fn chain(n: Int, so_far: Chain) -> Chain { if n == 0 { so_far } else { chain(n - 1, Link(so_far, 0)) } }
        fn main(n: Int) -> (Int, Bool, Bool, Bool) {
          let is_link = |c| match c { Start => false, Link(_, _) => true };
          (str_length(show(list(n, []))), list(n, []) == list(n, []), list(n, [1]) == list(n, [2]), is_link(chain(n, Start)))
        }";
    let output = Folder::with(&[("a.eir", program)])?.shell("effc run --stats --stack-limit 1M a.eir 10000000")?;
    assert_eq!(output.exits(0)?.prints("(30000000, true, false, true)\n")?.stat("live_at_exit")?, 0);
    Ok(())
}

fn the_prelude_takes_lists_of_any_length() -> Outcome {
    let program = "fn main(n: Int) -> (Int, Int) {
          let all = flat_map(filter(map(append(range(0, n), [n]), |x| x + 1), |x| x % 2 == 0), |x| [x, 1]);
          (length(reverse(all)), sum(all) - fold(all, 0, |a, b| a + b))
        }";
    Folder::with(&[("a.eir", program)])?
        .shell("effc run --stack-limit 1M a.eir 2000000")?
        .prints("(2000000, 0)\n")
        .map(drop)
}

fn endless_input_ends_with_a_message() -> Outcome {
    let program = r#"import std.file
        fn main() ! <Console, Files> { println(show(read_file("/dev/zero"))); read_line(); }"#;
    let output =
        Folder::with(&[("a.eir", program)])?.shell("ulimit -v 700000; effc run --stack-limit 1M a.eir < /dev/zero")?;
    output.exits(1)?.mentions("Err(")?.complains("cannot read standard input").map(drop)
}

const COUNTDOWN: &str = r#"fn count(n: Int, x: Int) -> Int { if n == 0 { x } else { count(n - 1, x * x + 1) } }
    fn main(n: Int) -> Int ! <Console> { println("before"); count(n, 0) }"#;

fn a_time_limit_stops_every_way_of_running() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTDOWN)])?;
    for run in ["run", "run --no-fuse", "run --interpret", "run --stats"] {
        folder.effc(&format!("{run} --time-limit 2m a.eir 3"))?.exits(0)?.prints("before\n5\n")?;
        let output = folder.effc(&format!("{run} --time-limit 0.2 a.eir -1"))?;
        output.exits(1)?.prints("before\n")?.complains("out of time: the program ran past its limit of 200ms")?;
    }
    folder.effc("bench --time-limit 20ms a.eir -1")?.exits(1)?.complains("out of time")?;
    folder.shell("effc compile --time-limit 20ms -o app a.eir && ./app -1")?.exits(1)?.complains("out of time")?;
    for time in ["0", "-1", "1x", "1e99", "s", "nan"] {
        folder.effc(&format!("run --time-limit={time} a.eir 1"))?.exits(2)?.complains("500ms")?;
    }
    Ok(())
}

fn a_time_limit_ends_a_wait() -> Outcome {
    let program = r#"import std.file
        fn flood() ! <Console> { println("y"); flood() }
        fn main(n: Int) ! <Console, Files> {
          println("before");
          match n { 0 => { read_line(); } 1 => { read_file("pipe"); } 2 => flood(), _ => { write_file("pipe", "x"); } }
        }"#;
    let folder = Folder::with(&[("a.eir", program)])?;
    folder.shell("mkfifo pipe")?.exits(0)?;
    for (rest, printed) in [("0 <> pipe", "before\n"), ("1", "before\n"), ("2 1<> pipe", ""), ("3", "before\n")] {
        let output = folder.shell(&format!("effc run --time-limit 200ms a.eir {rest}"))?;
        output.exits(1)?.prints(printed)?.complains("out of time")?;
    }
    Ok(())
}

fn only_code_with_a_time_limit_polls() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTDOWN)])?;
    for (flags, polls) in [("", false), ("--time-limit 1", true)] {
        let code = folder.effc(&format!("compile {flags} --emit clif a.eir"))?.stdout;
        assert_eq!(code.contains("icmp slt"), polls, "{code}");
    }
    Ok(())
}

fn a_closed_pipe_ends_quietly() -> Outcome {
    let folder = Folder::with(&[("a.eir", r#"fn main() ! <Console> { println("y"); main() }"#)])?;
    folder.shell("effc compile -o app a.eir")?.exits(0)?;
    for command in ["effc run a.eir", "effc run --no-fuse a.eir", "effc run --interpret a.eir", "./app"] {
        let output = folder.shell(&format!("{{ {command}; echo $? >&2; }} | head -1"))?;
        assert_eq!((&*output.stdout, &*output.stderr), ("y\n", "0\n"));
    }
    Ok(())
}

fn a_full_disk_is_an_error() -> Outcome {
    let folder = Folder::with(&[("a.eir", "fn main() -> Int { 1 }")])?;
    if cfg!(target_os = "linux") {
        folder.shell("effc run a.eir > /dev/full")?.exits(1)?.complains("cannot write to standard output")?;
    }
    Ok(())
}

fn a_prompt_comes_before_the_wait_for_its_answer() -> Outcome {
    let folder =
        Folder::with(&[("a.eir", r#"fn main() -> Option[Str] ! <Console> { println("name?"); read_line() }"#)])?;
    let dialogue =
        r#"mkfifo answers; effc run a.eir < answers | { exec 3> answers; read prompt; echo "$prompt" >&3; cat; }"#;
    folder.shell(dialogue)?.prints("Some(\"name?\")\n").map(drop)
}
