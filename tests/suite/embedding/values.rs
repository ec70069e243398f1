//! Calls by name, with `Value`s.

use super::mismatch;
use crate::Outcome;
use crate::command::Folder;
use effc::{Error, Host, Module, Value};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

trials![
    values_go_in_and_come_back,
    long_lists_pass_and_deep_values_are_refused,
    values_of_the_wrong_type_are_refused,
    what_the_host_cannot_call_is_refused,
    closures_resume_or_stop,
    the_host_is_asked_in_every_branch,
    a_failure_is_an_err_and_the_module_lives_on,
    a_panic_in_a_closure_comes_out_of_the_call,
    a_closure_may_call_the_module_again,
    threads_share_a_module,
    dropping_a_module_frees_its_code,
    files_import_and_text_does_not,
];

const ASKING: &str = r#"import std.choice
    effect Ask[a] { op ask(key: Str) -> a  op give_up(code: Int) -> Never }
    fn total(keys: List[Str]) -> Int ! <Ask[Int]> { if keys == [] { give_up(7) } else { sum(map(keys, ask)) } }
    fn branches() -> List[Int] ! <Ask[Int]> { handle ask(pick(["a", "b", "c"])) with solutions() }
    fn divide(a: Int, b: Int) -> Int { a / b }
    fn deep(n: Int) -> Int { if n == 0 { 1 } else { let r = deep(n - 1); r * r % 1009 } }
    fn numbers(n: Int) -> List[Int] { range(0, n) }"#;

fn asking() -> Result<Module, Error> {
    Module::compile("asking.eir", ASKING, &["total", "branches", "divide", "deep", "numbers"])
}

fn data(name: &str, fields: impl Into<Vec<Value>>) -> Value {
    Value::Data(name.to_owned(), fields.into())
}

fn values_go_in_and_come_back() -> Outcome {
    let source = "type Tree[a] = Leaf | Node(List[Tree[a]], Option[a])
        fn echo(v: (Tree[(Float, Bool)], Array[Str], Unit, a)) -> ((Tree[(Float, Bool)], Array[Str], Unit, a), Int) {
          let (_, texts, _, _) = v;
          (v, array_length(texts))
        }
        fn shown(tree: Tree[(Float, Bool)]) -> Str { show(tree) }";
    let module = Module::compile("a.eir", source, &["echo", "shown"])?;
    let tree = data("Node", [vec![data("Leaf", [])].into(), Some((2.0, true)).into()]);
    let value = Value::Tuple(vec![tree.clone(), vec!["é\n", ""].into(), ().into(), i64::MIN.into()]);
    assert_eq!(module.call("echo", std::slice::from_ref(&value), &mut Host::new())?, (value, 2).into());
    assert_eq!(Value::Str(tree.to_string()), module.call("shown", &[tree], &mut Host::new())?);
    Ok(())
}

fn long_lists_pass_and_deep_values_are_refused() -> Outcome {
    let source = "type Nat = Zero | Next(Nat)
        fn nat(n: Int) -> Nat { if n == 0 { Zero } else { Next(nat(n - 1)) } }
        fn backwards(items: List[Int]) -> List[Int] { reverse(items) }";
    let (module, host) = (Module::compile("a.eir", source, &["nat", "backwards"])?, &mut Host::new());
    let reversed = module.call("backwards", &[Vec::from_iter(0..300_000).into()], host)?;
    assert!(Vec::<i64>::try_from(reversed)?.into_iter().eq((0..300_000).rev()));
    assert_eq!(module.call("nat", &[499.into()], host)?.to_string().matches("Next").count(), 499);
    mismatch(module.call("nat", &[100_000.into()], host), "limit of 500")
}

fn values_of_the_wrong_type_are_refused() -> Outcome {
    let (module, host) = (asking()?, &mut Host::new());
    mismatch(module.call("divide", &[1.into()], host), "takes 2, not 1")?;
    mismatch(
        module.call("divide", &[1.into(), 2.0.into()], host),
        "argument 2 of `divide`: expected Int, found `2.0`",
    )?;
    mismatch(module.call("total", &[data("Nil", [])], host), "expected List")?;
    mismatch(module.call("other", &[], host), "`other`")?;
    mismatch(module.call("branches", &[], host), "no closure for the operation `ask`")?;
    mismatch(module.call("branches", &[], &mut Host::new().on("ask", |_| Ok(true.into()))), "`ask`: expected Int")?;
    let mut resumes = Host::new().on("give_up", |_| Ok(0.into()));
    mismatch(module.call("total", &[Value::List(Vec::new())], &mut resumes), "expected Never")
}

fn what_the_host_cannot_call_is_refused() -> Outcome {
    let source = "import std.reader
        import std.state
        type Lazy = Lazy(fn() -> Int)
        fn force(all: List[Lazy]) -> Int { 0 }
        fn scoped_row() -> Int ! <Reader[Int]> { ask() }
        fn number() -> Int ! <State[Int]> { get() }
        fn text() -> Str ! <State[Str]> { get() }
        fn held() ! <State[Lazy]> { get(); }";
    let compile = |functions| Module::compile("a.eir", source, functions);
    mismatch(compile(&["none"]), "no function `none`")?;
    mismatch(compile(&["force"]), "hold a function")?;
    mismatch(compile(&["scoped_row"]), "`local` is a scoped operation")?;
    mismatch(compile(&["number", "text"]), "`State` at two different types")?;
    mismatch(compile(&["held"]), "takes or gives a function")?;
    mismatch(compile(&[])?.call("number", &[], &mut Host::new()), "`number`")
}

fn closures_resume_or_stop() -> Outcome {
    let module = asking()?;
    let mut host = Host::new()
        .on("ask", |args| Ok(String::try_from(args[0].clone())?.parse::<i64>()?.into()))
        .on("give_up", |args| Err(format!("code {}", args[0]).into()));
    let mut total = |keys: Vec<&str>| module.call("total", &[keys.into()], &mut host);
    assert!(matches!(total(vec!["1", "x"]), Err(Error::Stopped(why)) if why.is::<std::num::ParseIntError>()));
    assert!(matches!(total(vec![]), Err(Error::Stopped(why)) if why.to_string() == "code 7"));
    assert_eq!(total(vec!["1", "20"])?, 21.into());
    Ok(())
}

fn the_host_is_asked_in_every_branch() -> Outcome {
    let mut keys = Vec::new();
    let mut host = Host::new().on("ask", |args| {
        keys.extend_from_slice(args);
        Ok((keys.len() as i64).into())
    });
    assert_eq!(asking()?.call("branches", &[], &mut host)?, vec![1, 2, 3].into());
    drop(host);
    assert_eq!(Value::List(keys), vec!["a", "b", "c"].into());
    Ok(())
}

fn a_failure_is_an_err_and_the_module_lives_on() -> Outcome {
    let (module, mut host) = (asking()?, Host::new().stack_limit(1 << 20).memory_limit(1 << 20));
    for (function, args, cause) in [
        ("divide", vec![1.into(), 0.into()], "asking.eir:5:"),
        ("deep", vec![1_000_000.into()], "stack"),
        ("numbers", vec![1_000_000.into()], "memory"),
    ] {
        assert!(matches!(module.call(function, &args, &mut host), Err(Error::Failed(why)) if why.contains(cause)));
    }
    assert_eq!(module.call("divide", &[6.into(), 3.into()], &mut host)?, 2.into());
    Ok(())
}

fn a_panic_in_a_closure_comes_out_of_the_call() -> Outcome {
    let (module, mut host) = (asking()?, Host::new().on("ask", |_| resume_unwind(Box::new(41_u8))));
    let outcome = catch_unwind(AssertUnwindSafe(|| module.call("branches", &[], &mut host)));
    assert_eq!(outcome.expect_err("a panic").downcast_ref(), Some(&41_u8));
    assert_eq!(module.call("divide", &[6.into(), 3.into()], &mut host)?, 2.into());
    Ok(())
}

fn a_closure_may_call_the_module_again() -> Outcome {
    let module = asking()?;
    let mut host = Host::new().on("ask", |_| Ok(module.call("divide", &[8.into(), 2.into()], &mut Host::new())?));
    assert_eq!(module.call("branches", &[], &mut host)?, vec![4, 4, 4].into());
    Ok(())
}

fn threads_share_a_module() -> Outcome {
    let module = &asking()?;
    std::thread::scope(|scope| {
        for thread in 0..8 {
            scope.spawn(move || {
                let mut host = Host::new().on("ask", |_| Ok(thread.into()));
                for _ in 0..50 {
                    let total = module.call("total", &[vec!["key"; 100].into()], &mut host).expect("a total");
                    assert_eq!(total, (thread * 100).into());
                }
            });
        }
    });
    Ok(())
}

fn dropping_a_module_frees_its_code() -> Outcome {
    if !cfg!(target_os = "linux") {
        return Ok(());
    }
    let executable_bytes = || -> Outcome<u64> {
        let maps = std::fs::read_to_string("/proc/self/maps")?;
        let ranges = maps.lines().filter_map(|line| line.split_once(" r-xp ")?.0.split_once('-'));
        ranges.map(|(start, end)| Ok(u64::from_str_radix(end, 16)? - u64::from_str_radix(start, 16)?)).sum()
    };
    let modules: Vec<_> = (0..100).map(|_| Module::compile("a.eir", "fn f() {}", &["f"])).collect();
    let before = executable_bytes()?;
    drop(modules);
    // Each held a page. The margin is for the modules that other tests compile meanwhile.
    assert!(executable_bytes()? + 50 * 4096 <= before);
    Ok(())
}

fn files_import_and_text_does_not() -> Outcome {
    let source = "import std.file\nimport \"lib.eir\"\nfn load(path: Str) -> (Int, Result[Str, Str]) ! <Files> { (one(), read_file(path)) }";
    let folder = Folder::with(&[("a.eir", source), ("lib.eir", "fn one() -> Int { 1 }"), ("notes", "text")])?;
    let module = Module::compile_file(folder.path("a.eir"), &["load"])?;
    let path = [folder.path("notes").display().to_string().into()];
    assert_eq!(module.call("load", &path, &mut Host::new().with_files())?.to_string(), "(1, Ok(\"text\"))");
    mismatch(module.call("load", &path, &mut Host::new().with_console()), "`read_file`")?;
    assert!(
        matches!(Module::compile("a.eir", source, &[]), Err(Error::Rejected(all)) if all[0].code == "import-missing")
    );
    assert!(matches!(Module::compile_file(folder.path("none.eir"), &[]), Err(Error::Io(_))));
    Ok(())
}
