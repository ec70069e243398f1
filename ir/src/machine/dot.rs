//! The state machine as a Graphviz graph: a cluster for each function, with dashed edges for calls.

use super::print::Printer;
use super::{End, Program, StateId};

fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"")
}

impl Program {
    pub fn dot(&self) -> String {
        let mut lines = vec!["digraph machine {".to_string(), "  node [shape=box, fontname=monospace];".to_string()];
        let mut edges = Vec::new();
        for (func, function) in &self.functions {
            let printer = Printer { program: self, function };
            lines.push(format!("  subgraph cluster_{func} {{\n    label=\"{}\";", escape(&self.function_name(func))));
            for id in function.reverse_postorder() {
                let state = &function.states[id];
                let head = format!("{id}({})", printer.params(id));
                let body = state.steps.iter().map(|step| printer.step(step)).chain([printer.end(&state.end)]);
                let label: String = [head].into_iter().chain(body).map(|line| escape(&line) + "\\l").collect();
                lines.push(format!("    {func}_{id} [label=\"{label}\"];"));
                let mut edge = |to: String, style: String| edges.push(format!("  {func}_{id} -> {to} [{style}];"));
                match &state.end {
                    End::Jump(target, _) => edge(format!("{func}_{target}"), String::new()),
                    End::Switch(_, cases, default) => {
                        cases.iter().for_each(|(value, to)| edge(format!("{func}_{to}"), format!("label=\"{value}\"")));
                        edge(format!("{func}_{default}"), "label=\"_\"".into());
                    }
                    _ => {}
                }
                state.calls().for_each(|(to, _)| edge(format!("{to}_{}", StateId::ENTRY), "style=dashed".into()));
            }
            lines.push("  }".into());
        }
        lines.extend(edges);
        lines.join("\n") + "\n}\n"
    }
}
