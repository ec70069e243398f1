"""Writes programs that are large in one respect each. Each is run with the argument 1."""

import re
from collections.abc import Callable
from dataclasses import dataclass

STATE = """effect State { op get() -> Int  op put(value: Int) }
handler state(var now: Int) for State {
  base a => Int { return(_) => now, get(k) => k(now, now), put(value, k) => k((), value) }
}
"""
# Not direct, so the rest of the computation becomes a continuation at each operation.
TICKS = """effect Tick { op tick(n: Int) }
handler ticks() for Tick { base a => Int { return(_) => 0, tick(n, k) => n + k(()) } }
"""
CATCH = """effect Error { op throw() -> Never  scoped catch(body: scope(), recover: scope()) }
handler maybe() for Error {
  endo x => Option[x] {
    return(v) => Some(v),
    throw() => None,
    catch(body, recover, k) => match body() {
      Some(v) => k(v),
      None => match recover() { Some(v) => k(v), None => None },
    }
  }
}
"""
ASK = """effect Ask { op ask() -> Int }
handler answer(n: Int) for Ask { base a => a { return(v) => v, ask(k) => k(n) } }
handler add(n: Int) for Ask ! <Ask | e> { base a => a { return(v) => v, ask(k) => k(ask() + n) } }
handler double() for Ask ! <Ask | e> { base a => a { return(v) => v, ask(k) => k(ask() * 2) } }
"""

# A program's text, and what it prints.
Program = tuple[str, object]


@dataclass(frozen=True)
class Shape:
    write: Callable[[int], Program]
    full_size: int


def each(count: int, write: Callable[[int], str], between: str = "\n") -> str:
    return between.join(map(write, range(count)))


def main(body: str, result: str = "Int") -> str:
    return f"fn main(x: Int) -> {result} {{\n{body}\n}}\n"


def pure_statements(size: int) -> Program:
    value = 1
    for i in range(size):
        value = (value * 3 + i) % 1009
    return main(each(size, lambda i: f"let x = (x * 3 + {i}) % 1009;") + "x"), value


def branching_statements(size: int) -> Program:
    value = 1
    for i in range(size):
        value = value // 2 if value % 2 == 0 else value + i
    return main(each(size, lambda i: f"let x = if x % 2 == 0 {{ x / 2 }} else {{ x + {i} }};") + "x"), value


def state_statements(size: int) -> Program:
    body = each(size, lambda i: f"put(get() + x * {i});")
    return STATE + main(f"handle {{ {body} }} with state(0)"), sum(range(size))


def resumed_statements(size: int) -> Program:
    body = each(size, lambda i: f"tick(x + {i});")
    return TICKS + main(f"handle {{ {body} }} with ticks()"), size + sum(range(size))


def scoped_statements(size: int) -> Program:
    body = each(size, lambda i: f"catch(|| {{ put(get() + 1); if x == {i} {{ throw() }} }}, || ());")
    return STATE + CATCH + main(f"handle {{ {body} }} with state(0) |> maybe()", "Option[Int]"), f"Some({size - 1})"


def constant_list(size: int) -> Program:
    return main(f"x + sum([{each(size, str, ', ')}])"), 1 + sum(range(size))


def effectful_list(size: int) -> Program:
    items = each(size, lambda i: f"ask() * {i}", ", ")
    return ASK + main(f"sum(handle [{items}] with answer(x))"), sum(range(size))


def throwing_list(size: int) -> Program:
    """Each item may throw, while the strings before it are live."""
    name = "fn name(n: Int) -> Str ! <Error> { if n < 0 { throw() } else { show(n) } }\n"
    items = each(size, lambda i: f"name(x + {i})", ", ")
    body = f"handle fold([{items}], 0, |total, text| total + str_length(text)) with maybe()"
    return CATCH + name + main(body, "Option[Int]"), f"Some({sum(len(str(1 + i)) for i in range(size))})"


def nested_branches(size: int) -> Program:
    return main(each(size, lambda i: f"1 + if x > {-i} {{") + "x" + "} else { 0 }" * size), size + 1


def nested_closures(size: int) -> Program:
    apply = "fn apply(f: fn(Int) -> Int, n: Int) -> Int { f(n) }\n"
    return apply + main("apply(|n| " * size + "n + x" + ", x)" * size), 2


def nested_scopes(size: int) -> Program:
    body = "catch(|| " * size + "if x > 0 { throw() } else { 0 }" + ", || x)" * size
    return CATCH + main(f"handle {body} with maybe()", "Option[Int]"), "Some(1)"


def pure_functions(size: int) -> Program:
    chain = each(size, lambda i: f"fn f{i}(n: Int) -> Int {{ if n < {-i} {{ 0 }} else {{ 1 + f{i + 1}(n) }} }}")
    return f"{chain}\nfn f{size}(n: Int) -> Int {{ n }}\n" + main("f0(x)"), size + 1


def effectful_functions(size: int) -> Program:
    chain = each(size, lambda i: f"fn f{i}(n: Int) ! <Tick> {{ if n > {-i} {{ f{i + 1}(n); tick(n) }} }}")
    return f"{TICKS}{chain}\nfn f{size}(n: Int) {{ }}\n" + main("handle f0(x) with ticks()"), size


def pipeline(size: int) -> Program:
    """A handler of its own for each effect, and a scope that passes them all."""
    handlers = each(
        size,
        lambda i: f"effect E{i} {{ op op{i}() -> Int }}\nhandler h{i}(var n: Int) for E{i} "
        f"{{ base a => a {{ return(v) => v, op{i}(k) => k(n, n + 1) }} }}",
    )
    total, uses = each(size, lambda i: f"op{i}()", " + "), each(size, lambda i: f"h{i}(x)", " |> ")
    body = f"catch(|| {{ {total}; throw() }}, || {total})"
    return CATCH + handlers + main(f"handle {body} with {uses} |> maybe()", "Option[Int]"), f"Some({size})"


def scoped_pipeline(size: int) -> Program:
    """A handler of its own for each `catch`, whose scopes pass all the handlers inside it."""
    handlers = each(size, lambda i: re.sub("Error|throw|catch|maybe", rf"\g<0>{i}", CATCH))
    total = each(size, lambda i: f"catch{i}(|| if x > {i % 2} {{ throw{i}() }} else {{ 0 }}, || 1)", " + ")
    uses = each(size, lambda i: f"maybe{i}()", " |> ")
    result = "Some(" * size + str((size + 1) // 2) + ")" * size
    return handlers + main(f"show(handle {total} with {uses})", "Str"), f'"{result}"'


def application(size: int) -> Program:
    """Ten lines to a service. Each logs, counts and catches, under a handler of its own, and calls two later ones."""
    count, row = size // 10, "<State, Ask, Error, Tick>"

    def service(i: int) -> str:
        callees = " + ".join(f"serve{it}(n + 1)" for it in (2 * i + 1, 2 * i + 2) if it < count) or "0"
        return f"""fn check{i}(n: Int) -> Int ! {row} {{
  if (n + {i}) % 7 == 0 {{ throw() }};
  put(get() + 1);
  sum(map(range(0, n), |it| it * ask()))
}}
fn serve{i}(n: Int) -> Int ! {row} {{
  tick({i});
  let own = catch(|| handle check{i}(n) with answer({i % 5}), || {i});
  own + {callees}
}}"""

    total = 0
    for i in range(count):
        n = (i + 1).bit_length()
        total += i + (i if (n + i) % 7 == 0 else 1 + sum(range(n)) * (i % 5))
    log = """effect Tick { op tick(n: Int) }
handler log() for Tick ! <State | e> { base a => a { return(v) => v, tick(n, k) => { put(get() + n); k(()) } } }
"""
    body = "handle { let own = serve0(x); put(get() + own) } with log() |> answer(1) |> state(0) |> maybe()"
    return STATE + CATCH + ASK + log + each(count, service) + "\n" + main(body, "Option[Int]"), f"Some({total})"


def many_stacks(size: int) -> Program:
    """Each function calls the next under one of two handlers, so 2^size stacks reach the last."""
    chain = each(
        size,
        lambda i: f"fn f{i}(n: Int) -> Int ! <Ask> {{ if n > 0 {{ handle f{i + 1}(n) with add(n) }}"
        f" else {{ handle f{i + 1}(n) with double() }} }}",
    )
    last = f"\nfn f{size}(n: Int) -> Int ! <Ask> {{ ask() }}\n"
    return ASK + chain + last + main("handle f0(x) with answer(0)"), size


def many_types(size: int) -> Program:
    """Each function calls the next at one of two types, so 2^size types reach the last."""
    chain = each(
        size,
        lambda i: f"fn f{i}(n: Int, v: a) -> Int "
        f"{{ if n > 0 {{ 1 + f{i + 1}(n, [v]) }} else {{ f{i + 1}(n, Some(v)) }} }}",
    )
    return f"{chain}\nfn f{size}(n: Int, v: a) -> Int {{ n }}\n" + main("f0(x, x)"), size + 1


SHAPES = {
    write.__name__: Shape(write, full_size)
    for write, full_size in [
        (pure_statements, 50_000),
        (branching_statements, 50_000),
        (state_statements, 50_000),
        (resumed_statements, 50_000),
        (scoped_statements, 50_000),
        (constant_list, 20_000),
        (effectful_list, 20_000),
        (throwing_list, 20_000),
        (nested_branches, 1_000),
        (nested_closures, 1_000),
        (nested_scopes, 1_000),
        (pure_functions, 10_000),
        (effectful_functions, 10_000),
        (application, 10_000),
        (pipeline, 50),
        (scoped_pipeline, 50),
        (many_stacks, 50),
        (many_types, 50),
    ]
}
