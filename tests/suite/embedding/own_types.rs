//! A user's own types, through serde.

use super::mismatch;
use crate::Outcome;
use effc::{Error, Host, Module, Serde};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::Debug;

trials![each_form_goes_in_and_comes_back, closures_take_and_give_them, what_does_not_fit_is_refused];

const TYPES: &str = "type Shape = Dot | Circle(Float) | Line(Int, Int) | Group(name: Str, parts: List[Shape])
    type Point = Point(x: Int, y: Int, z: Int)
    type Pair[a] = Both(a, a)
    type Metres = Metres(Int)";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Group { parts: Vec<Shape>, name: String },
    Line(u8, i128),
    Circle(f32),
    Dot,
    Star,
}

/// Its fields are not in the order of the EIR type's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Point {
    z: i32,
    x: i32,
    y: i32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Metres(u64);

#[derive(Debug, Serialize, Deserialize)]
struct Flat {
    x: i64,
    y: i64,
}

/// Gives the value as the program shows it, and as it comes back.
fn pass<T: Serialize, R: DeserializeOwned>(ty: &str, value: T) -> Result<(String, R), Error> {
    let module = Module::compile("a.eir", &format!("{TYPES} fn f(v: {ty}) -> (Str, {ty}) {{ (show(v), v) }}"), &["f"])?;
    let (shown, Serde(back)) = module.function("f")?.call(Serde(value), &mut Host::new())?;
    Ok((shown, back))
}

fn round_trip<T: Serialize + DeserializeOwned + PartialEq + Debug>(ty: &str, value: T, shown: &str) -> Outcome {
    assert_eq!(pass(ty, &value)?, (shown.to_owned(), value));
    Ok(())
}

fn each_form_goes_in_and_comes_back() -> Outcome {
    let group = Shape::Group { parts: vec![Shape::Dot, Shape::Circle(0.5), Shape::Line(1, -2)], name: "g".into() };
    round_trip("Shape", group, r#"Group(name: "g", parts: [Dot, Circle(0.5), Line(1, -2)])"#)?;
    let point = Point { z: 3, x: 1, y: 2 };
    round_trip("Option[Point]", Some(point.clone()), "Some(Point(x: 1, y: 2, z: 3))")?;
    round_trip("(Int, Int, Int)", point, "(3, 1, 2)")?;
    round_trip("(Metres, Int, Int, Str)", (Metres(1), Metres(2), 'a', 'é'), r#"(Metres(1), 2, 97, "é")"#)?;
    let map = BTreeMap::from([("a".to_owned(), Ok([1, 2])), ("b".to_owned(), Err(()))]);
    round_trip("List[(Str, Result[List[Int], Unit])]", map, r#"[("a", Ok([1, 2])), ("b", Err(()))]"#)?;
    let (_, flat): (_, Flat) = pass("Point", Point { z: 3, x: 1, y: 2 })?;
    assert_eq!((flat.x, flat.y), (1, 2));
    assert_eq!(pass::<_, (i64, i64)>("Pair[Int]", flat)?, ("Both(1, 2)".to_owned(), (1, 2)));
    Ok(())
}

fn closures_take_and_give_them() -> Outcome {
    let source = format!(
        "{TYPES} effect Map {{ op locate(shape: Shape) -> Point }} fn f() -> Int ! <Map> {{ locate(Line(4, 5)).x }}"
    );
    let mut host = Host::new().on_typed("locate", |Serde(shape): Serde<Shape>| match shape {
        Shape::Line(x, _) => Ok(Serde(Point { x: x.into(), y: 0, z: 0 })),
        _ => Err("no line".into()),
    });
    assert_eq!(Module::compile("a.eir", &source, &["f"])?.call("f", &[], &mut host)?, 4.into());
    Ok(())
}

fn what_does_not_fit_is_refused() -> Outcome {
    mismatch(pass::<_, ()>("Shape", Shape::Star), "expected Shape, found `Star`")?;
    mismatch(pass::<_, ()>("Int", u64::MAX), "does not fit an Int")?;
    mismatch(pass::<_, ()>("Point", Flat { x: 1, y: 2 }), "`Point` has 3 fields")?;
    mismatch(pass::<_, ()>("Pair[Int]", Point { x: 1, y: 2, z: 3 }), "`Both` has 2 fields")?;
    mismatch(pass::<_, ()>("List[Str]", [1]), "expected Str, found an integer")?;
    mismatch(pass::<_, u8>("Int", 256), "256")?;
    mismatch(pass::<_, (i64, i64)>("(Int, Int, Int)", (1, 2, 3)), "the Rust type has fewer")?;
    let deep = (0..600).fold(Shape::Dot, |inner, _| Shape::Group { parts: vec![inner], name: String::new() });
    let refused = std::thread::Builder::new().stack_size(64 << 20).spawn(|| pass::<_, ()>("Shape", deep))?.join();
    mismatch(refused.map_err(|_| "a panic")?, "limit of 500")
}
