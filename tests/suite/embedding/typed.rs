//! Typed handles and typed closures.

use super::mismatch;
use crate::Outcome;
use effc::{Error, Host, Module, Value};

trials![
    each_type_goes_in_and_comes_back,
    a_handle_of_other_types_is_refused,
    a_handle_outlives_its_module_and_its_arguments,
    closures_take_and_give_rust_types,
    a_closure_of_other_types_is_refused,
    one_host_serves_many_modules,
];

const SOURCE: &str = r#"type Maybe[a] = Some(a) | None
    effect Shop[a] { op price(item: Str, count: Int) -> a  op close(code: Int) -> Never  op tick() }
    fn add(a: Int, b: Int) -> Int { a + b }
    fn nothing() {}
    fn length_of(text: Str) -> Int { str_length(text) }
    fn swap(pair: (Int, Str)) -> (Str, Int) { let (a, b) = pair; (b, a) }
    fn reversed(m: Maybe[Int]) -> Maybe[Int] { m }
    fn bill(item: Str) -> (Float, Bool) ! <Shop[(Float, Bool)], Console> {
      tick();
      print(item);
      if item == "" { close(3) } else { price(item, 2) }
    }"#;

fn module() -> Result<Module, Error> {
    Module::compile("a.eir", SOURCE, &["swap", "add", "nothing", "length_of", "reversed", "bill"])
}

fn each_type_goes_in_and_comes_back() -> Outcome {
    let all = "(Float, Bool, Str, Unit, List[Option[Int]], Array[Result[Str, (Int, Int)]], List[a])";
    let module = Module::compile("a.eir", &format!("fn echo(all: {all}) -> {all} {{ all }}"), &["echo"])?;
    let results = vec![Ok("é".to_owned()), Err((1, i64::MIN)), Ok(String::new())];
    let value = (-0.5, true, "text".to_owned(), (), vec![None, Some(4)], results, Value::from(vec![7, 8]));
    fn echo<T: effc::ToEir + effc::FromEir>(module: &Module, value: &T) -> Result<T, Error> {
        module.function("echo")?.call(value, &mut Host::new())
    }
    assert_eq!(echo(&module, &value)?, value);
    Ok(())
}

fn a_handle_of_other_types_is_refused() -> Outcome {
    let module = module()?;
    mismatch(module.function::<(i64, String), i64>("add"), "`add(Int, Int) -> Int`, but Rust has `(i64, String)`")?;
    mismatch(module.function::<(i64, i64), f64>("add"), "to `f64`")?;
    mismatch(module.function::<i64, i64>("add"), "`add(")?;
    mismatch(module.function::<(), ()>("none"), "`none`")?;
    // Its constructors come in the other order, so it is no `Option`.
    mismatch(module.function::<Option<i64>, Value>("reversed"), "Maybe[Int]")?;
    let loose = module.function::<(Value, i64), i64>("add")?;
    mismatch(loose.call((true.into(), 1), &mut Host::new()), "expected Int")?;
    assert_eq!(loose.call((2.into(), 1), &mut Host::new())?, 3);
    Ok(())
}

fn a_handle_outlives_its_module_and_its_arguments() -> Outcome {
    let (module, host) = (module()?, &mut Host::new());
    let length = module.function::<&str, i64>("length_of")?;
    module.function::<(), ()>("nothing")?.call((), host)?;
    assert_eq!(module.function::<(i64, &str), (String, i64)>("swap")?.call((1, "a"), host)?, ("a".into(), 1));
    assert_eq!(module.function::<((i64, &str),), (String, i64)>("swap")?.call(((1, "a"),), host)?, ("a".into(), 1));
    drop(module);
    for count in 0..3 {
        assert_eq!(length.call(&"x".repeat(count), host)?, count as i64);
    }
    Ok(())
}

fn closures_take_and_give_rust_types() -> Outcome {
    let (bill, mut ticks, mut printed) = (module()?.function::<&str, (f64, bool)>("bill")?, 0, String::new());
    let mut host = Host::new()
        .on_typed("price", |item: &str, count: i64| Ok((item.parse::<f64>()? * count as f64, true)))
        .on_typed("close", |code: i64| Err::<(), _>(format!("code {code}").into()))
        .on_typed("print", |text: String| {
            printed += &text;
            Ok(())
        })
        .on_typed("tick", || {
            ticks += 1;
            Ok(())
        });
    assert_eq!(bill.call("1.5", &mut host)?, (3.0, true));
    assert!(matches!(bill.call("x", &mut host), Err(Error::Stopped(why)) if why.is::<std::num::ParseFloatError>()));
    assert!(matches!(bill.call("", &mut host), Err(Error::Stopped(why)) if why.to_string() == "code 3"));
    drop(host);
    assert_eq!((ticks, &*printed), (3, "1.5x"));
    Ok(())
}

fn a_closure_of_other_types_is_refused() -> Outcome {
    let bill = module()?.function::<&str, (f64, bool)>("bill")?;
    let host = || Host::new().on_typed("tick", || Ok(())).on_typed("print", |_: &str| Ok(()));
    let signature = "`price(Str, Int) -> (Float, Bool)`";
    mismatch(bill.call("a", &mut host().on_typed("price", |_: &str| Ok((1.0, true)))), signature)?;
    mismatch(bill.call("a", &mut host().on_typed("price", |_: &str, _: i64| Ok((1.0, 1)))), signature)?;
    mismatch(bill.call("", &mut host().on_typed("close", |_: i64| Ok(()))), "expected Never")
}

fn one_host_serves_many_modules() -> Outcome {
    let compile = |(index, ty)| {
        let others: String = (0..index).map(|other| format!("op other{other}() ")).collect();
        let source =
            format!("effect E {{ {others} op get() -> {ty} }} fn f() -> Str ! <E> {{ show(get()) ++ \"{index}\" }}");
        Module::compile("a.eir", &source, &["f"])
    };
    let modules = (0..10).map(|index| compile((index, "Int"))).collect::<Result<Vec<_>, _>>()?;
    let mut host = Host::new().on_typed("other0", || Ok(())).on_typed("get", || Ok(7));
    for index in (0..10).chain([9, 0, 9, 5, 1]) {
        assert_eq!(modules[index].call("f", &[], &mut host)?, format!("7{index}").into());
    }
    mismatch(compile((1, "Bool"))?.call("f", &[], &mut host), "`get() -> Bool`")?;
    assert_eq!(modules[1].call("f", &[], &mut host.on_typed("get", || Ok(8)))?, "81".into());
    Ok(())
}
