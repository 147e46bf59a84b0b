//! Keeps the imports in `src` pointing one way. Test code is left out.

mod imports;

use std::collections::BTreeSet;

use imports::{Graph, Module};

/// The top of `src`. Each may import only from those after it.
const LAYERS: [&str; 9] =
    ["cli", "replica", "redis", "status", "config", "transaction", "value", "protocol", "limits"];

#[test]
fn no_files_import_each_other_in_a_circle() {
    let circles = circles(&imports::of_the_crate());
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn each_folder_imports_only_from_those_below_it() {
    let layer = |module: &Module| {
        let place = LAYERS.iter().position(|&layer| layer == module[0]);
        place.unwrap_or_else(|| panic!("{} is not in LAYERS", module[0]))
    };
    for (from, imported) in imports::of_the_crate().iter().filter(|(from, _)| !from.is_empty()) {
        for to in imported {
            assert!(layer(from) <= layer(to), "{} imports {}", from.join("::"), to.join("::"));
        }
    }
}

#[test]
fn an_import_is_followed_to_the_file_that_defines_it() {
    let module = |path: &str| path.split("::").map(String::from).collect::<Module>();
    let imported = &imports::of_the_crate()[&module("replica::worker::core")];
    assert!(imported.contains(&module("protocol::node")));
    assert!(!imported.contains(&module("protocol")));
}

#[test]
fn a_circle_of_three_is_found() {
    let module = |name: &str| vec![name.to_owned()];
    let edges = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "b")];
    let graph: Graph = edges.map(|(from, to)| (module(from), [module(to)].into())).into();
    assert_eq!(circles(&graph), ["b -> c -> d -> b"]);
}

/// One for each import that closes a circle, each as the files in the order that they import.
fn circles(graph: &Graph) -> Vec<String> {
    let mut search = Search { graph, path: Vec::new(), seen: BTreeSet::new(), circles: Vec::new() };
    graph.keys().for_each(|module| search.visit(module));
    search.circles
}

struct Search<'a> {
    graph: &'a Graph,
    path: Vec<&'a Module>,
    seen: BTreeSet<&'a Module>,
    circles: Vec<String>,
}

impl<'a> Search<'a> {
    fn visit(&mut self, module: &'a Module) {
        if let Some(start) = self.path.iter().position(|&it| it == module) {
            let names = self.path[start..].iter().chain([&module]).map(|it| it.join("::"));
            self.circles.push(names.collect::<Vec<_>>().join(" -> "));
        } else if self.seen.insert(module) {
            self.path.push(module);
            self.graph[module].iter().for_each(|next| self.visit(next));
            self.path.pop();
        }
    }
}
