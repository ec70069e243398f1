//! Calls that wait, by hand and as futures.

use super::{block_on, mismatch};
use crate::Outcome;
use effc::{AsyncHost, Error, Host, Module, Progress, Suspend, Suspended, Value};
use std::task::Poll;

trials![
    a_call_waits_at_an_operation_without_a_closure,
    a_closure_may_suspend_its_call,
    a_waiting_call_moves_between_threads_and_outlives_its_module,
    a_wrong_result_ends_only_that_call,
    async_closures_resume_or_stop,
];

const SOURCE: &str = r#"import std.choice
    effect Ask { op ask(key: Str) -> Int }
    fn branches(x: Float) -> (List[Int], Float) ! <Ask, Console> {
      let half = x / 2.0;
      print("go");
      (handle ask(pick(["a", "b", "c"])) + 1 with solutions(), half * x)
    }"#;

fn module() -> Result<Module, Error> {
    Module::compile("a.eir", SOURCE, &["branches"])
}

fn quiet() -> Host<'static> {
    Host::new().on_typed("print", |_: &str| Ok(()))
}

fn waiting<R>(progress: Progress<R>) -> Outcome<Suspended<R>> {
    if let Progress::Suspended(call) = progress { Ok(call) } else { Err("the call does not wait".into()) }
}

fn a_call_waits_at_an_operation_without_a_closure() -> Outcome {
    let (module, host, mut asked) = (module()?, &mut Host::new(), Vec::new());
    let mut progress = module.start("branches", &[3.0.into()], host)?;
    while let Progress::Suspended(call) = progress {
        asked.push(format!("{} {}", call.operation(), call.args()[0]));
        let result = if call.operation() == "print" { ().into() } else { Value::Int(asked.len() as i64) };
        progress = call.resume(result, host)?;
    }
    assert_eq!(asked, [r#"print "go""#, r#"ask "a""#, r#"ask "b""#, r#"ask "c""#]);
    assert!(matches!(progress, Progress::Done(value) if value.to_string() == "([3, 4, 5], 4.5)"));
    Ok(())
}

fn a_closure_may_suspend_its_call() -> Outcome {
    let branches = module()?.function::<f64, (Vec<i64>, f64)>("branches")?;
    let host = &mut quiet().on_typed("ask", |key: &str| if key == "b" { Err(Suspend.into()) } else { Ok(0) });
    let mut call = waiting(branches.start(2.0, host)?)?;
    assert_eq!(call.typed_args::<(String,)>()?.0, "b");
    mismatch(call.typed_args::<(i64,)>(), "`ask(Str) -> Int`")?;
    assert!(matches!(call.resume(9, host)?, Progress::Done(result) if result == (vec![1, 10, 1], 2.0)));
    assert!(matches!(branches.call(2.0, host), Err(Error::Stopped(why)) if why.is::<Suspend>()));
    Ok(())
}

fn a_waiting_call_moves_between_threads_and_outlives_its_module() -> Outcome {
    let mut progress = module()?.start("branches", &[1.0.into()], &mut quiet())?;
    for number in 0..3 {
        let call = waiting(progress)?;
        progress = std::thread::spawn(move || call.resume(number, &mut quiet())).join().map_err(|_| "a panic")??;
    }
    assert!(matches!(progress, Progress::Done(value) if value.to_string() == "([1, 2, 3], 0.5)"));
    Ok(())
}

fn a_wrong_result_ends_only_that_call() -> Outcome {
    let (module, host) = (module()?, &mut quiet());
    let mut start = || waiting(module.start("branches", &[1.0.into()], host)?);
    let (first, second, third) = (start()?, start()?, start()?);
    mismatch(first.resume(1.5, host), "`ask(Str) -> Int`")?;
    mismatch(second.resume(Value::Bool(true), host), "expected Int")?;
    assert_eq!(waiting(third.resume(1, host)?)?.args(), ["b".into()]);
    Ok(())
}

async fn yield_once() {
    let mut has_yielded = false;
    std::future::poll_fn(|context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut has_yielded, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await
}

fn async_closures_resume_or_stop() -> Outcome {
    fn sendable<T: Send>(future: T) -> T {
        future
    }
    let module = module()?;
    let host = || AsyncHost::new().on("print", async |_| Ok(().into()));
    let call = |mut host: AsyncHost| block_on(sendable(module.call_async("branches", &[2.0.into()], &mut host)));
    let mut slow = host().on_typed("ask", async |key: String| {
        yield_once().await;
        Ok(i64::from_str_radix(&key, 16)?)
    });
    let branches = module.function::<f64, (Vec<i64>, f64)>("branches")?;
    assert_eq!(block_on(sendable(branches.call_async(4.0, &mut slow)))?, (vec![11, 12, 13], 8.0));
    assert_eq!(call(slow)?.to_string(), "([11, 12, 13], 2.0)");
    assert!(matches!(call(host().on("ask", async |_| Err("no".into()))), Err(Error::Stopped(_))));
    mismatch(call(host().on_typed("ask", async |_: i64| Ok(1))), "`ask(Str) -> Int`")?;
    mismatch(call(host()), "no closure for the operation `ask`")
}
