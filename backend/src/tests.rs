//! Faults that no correct lowering makes, written by hand, and the ends of a run.

use crate::{Limits, Options, Outcome, Status, compile};
use effc_ir::core::Prim;
use effc_ir::host::{Host, Stop, Wire};
use effc_ir::machine::{Class, End, Form, Function, Kind, KindInfo, Name, Op, Operand, Program, StateId, Step, Var};

struct Answer(fn() -> Result<Vec<Wire>, Stop>);

impl Host for Answer {
    fn print(&mut self, _: &str) -> Result<(), Stop> {
        Ok(())
    }

    fn call(&mut self, _: usize, _: Vec<Wire>) -> Result<Vec<Wire>, Stop> {
        self.0()
    }
}

/// Runs `cell = new Box(7)` and then the steps given for that cell, its kind and a spare integer.
fn run(mut host: Answer, steps: impl FnOnce(Operand, Kind, Var) -> Vec<Step>) -> Outcome {
    let mut program = Program::default();
    let kind = program.kinds.push(KindInfo {
        name: Name::NONE,
        form: Form::Record,
        words: 1,
        cells: 0,
        holds_itself: false,
        has_bytes: false,
    });
    let mut function = Function::new(Name::NONE, Vec::new());
    let (cell, number) = (function.fresh(Class::Cell), function.fresh(Class::Int));
    let entry = &mut function.states[StateId::ENTRY];
    entry.steps.push(Step::new(&[cell], Op::New(kind), &[Operand::Int(7)]));
    entry.steps.extend(steps(cell.into(), kind, number));
    entry.end = End::Return(Default::default());
    program.entries.push(program.functions.push(function));
    program.verify().unwrap();
    compile(&program, Options { check: true, ..Options::default() }).unwrap().run(
        0,
        Vec::new(),
        &mut host,
        Limits::default(),
    )
}

const SILENT: Answer = Answer(|| Ok(Vec::new()));

fn drop_step(cell: Operand) -> Step {
    Step::new(&[], Op::Drop, &[cell])
}

fn call_host() -> Step {
    Step::new(&[], Op::Prim(Prim::CallHost), &[Operand::Int(0)])
}

fn fails_with(outcome: &Outcome, words: &str) -> bool {
    matches!(&outcome.status, Status::Failed(message) if message.contains(words))
}

#[test]
fn a_leak_is_counted() {
    let (leaked, freed) = (run(SILENT, |_, _, _| Vec::new()), run(SILENT, |cell, _, _| vec![drop_step(cell)]));
    assert_eq!((leaked.allocations, leaked.live_at_exit), (1, 1));
    assert_eq!((freed.status, freed.allocations, freed.live_at_exit), (Status::Done, 1, 0));
}

#[test]
fn a_double_free_is_caught() {
    assert!(fails_with(&run(SILENT, |cell, _, _| vec![drop_step(cell), drop_step(cell)]), "after it was freed"));
}

#[test]
fn a_use_after_free_is_caught() {
    let steps = |cell, kind, number| vec![drop_step(cell), Step::new(&[number], Op::Load(kind, 0), &[cell])];
    assert!(fails_with(&run(SILENT, steps), "after it was freed"));
}

#[test]
fn the_host_can_stop_a_run() {
    assert_eq!(run(Answer(|| Err(Stop)), |_, _, _| vec![call_host()]).status, Status::Stopped);
}

#[test]
fn a_value_of_the_wrong_type_fails_the_run() {
    let steps = |_, _, number| vec![call_host(), Step::new(&[number], Op::Prim(Prim::ReceiveInt), &[])];
    assert!(fails_with(&run(Answer(|| Ok(vec![Wire::Float(1.0)])), steps), "wrong type"));
}

#[test]
#[should_panic(expected = "from the host")]
fn a_panic_of_the_host_goes_on_after_the_run() {
    run(Answer(|| panic!("from the host")), |_, _, _| vec![call_host()]);
}

#[test]
fn the_checking_mode_switches_the_verifier_on() {
    let program = Program::default();
    for check in [false, true] {
        let options = Options { check, ..Options::default() };
        let generator = crate::codegen::Generator::new(&program, options, crate::Target::Host).unwrap();
        assert_eq!(generator.full.flags().enable_verifier(), check);
    }
}
