//! Reads `src`, and finds the files from which each file takes names.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree, Visibility};

/// A file, by its module's path from the crate's root.
pub type Module = Vec<String>;
pub type Graph = BTreeMap<Module, BTreeSet<Module>>;

/// What one file says.
#[derive(Default)]
struct Names {
    children: Vec<String>,
    /// What each `use` brings in, and from where.
    aliases: BTreeMap<String, Vec<String>>,
    /// The paths that it relies on. To pass a name on with `pub use` is not to rely on it.
    paths: Vec<Vec<String>>,
}

struct Crate(BTreeMap<Module, Names>);

pub fn of_the_crate() -> Graph {
    let mut files = Crate(BTreeMap::new());
    files.read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Module::new());
    let imported = |(module, names): (&Module, &Names)| {
        let homes = names.paths.iter().filter_map(|path| files.home_of(module, path));
        (module.clone(), homes.filter(|home| home != module).collect())
    };
    files.0.iter().map(imported).collect()
}

impl Crate {
    fn read(&mut self, place: &Path, module: Module) {
        let files = [place.with_extension("rs"), place.join("mod.rs"), place.join("lib.rs")];
        let text = files.iter().find_map(|file| fs::read_to_string(file).ok());
        let text = text.unwrap_or_else(|| panic!("no file for {}", place.display()));
        let mut names = Names::default();
        names.visit_file(&syn::parse_file(&text).unwrap());
        for child in &names.children {
            self.read(&place.join(child), [&module[..], std::slice::from_ref(child)].concat());
        }
        self.0.insert(module, names);
    }

    /// The file that defines what `path` names in `module`. `None` if it is another crate's.
    fn home_of(&self, module: &Module, path: &[String]) -> Option<Module> {
        let mut here = module.clone();
        for (place, segment) in path.iter().enumerate() {
            let names = &self.0[&here];
            match segment.as_str() {
                "crate" => here.clear(),
                "super" => _ = here.pop(),
                "self" => {}
                _ if names.children.contains(segment) => here.push(segment.clone()),
                _ => match names.aliases.get(segment).filter(|target| target[0] != *segment) {
                    Some(target) => {
                        return self.home_of(&here, &[target, &path[place + 1..]].concat());
                    }
                    None => return (place > 0).then_some(here),
                },
            }
        }
        Some(here)
    }
}

impl Names {
    fn add_use(&mut self, tree: &UseTree, mut path: Vec<String>, passes_on: bool) {
        let (name, alias) = match tree {
            UseTree::Path(tree) => {
                path.push(tree.ident.to_string());
                return self.add_use(&tree.tree, path, passes_on);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.add_use(it, path.clone(), passes_on));
            }
            UseTree::Glob(_) => return self.paths.push(path),
            UseTree::Name(it) => (&it.ident, &it.ident),
            UseTree::Rename(it) => (&it.ident, &it.rename),
        };
        if name != "self" {
            path.push(name.to_string());
        }
        let alias = if alias == "self" { path[path.len() - 1].clone() } else { alias.to_string() };
        self.aliases.insert(alias, path.clone());
        if !passes_on {
            self.paths.push(path);
        }
    }
}

impl Visit<'_> for Names {
    fn visit_item(&mut self, item: &Item) {
        match item {
            _ if is_for_tests(item) => {}
            Item::Mod(it) if it.content.is_none() => self.children.push(it.ident.to_string()),
            Item::Use(it) => {
                self.add_use(&it.tree, Vec::new(), !matches!(it.vis, Visibility::Inherited));
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_visibility(&mut self, _: &Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let segments: Vec<_> = path.segments.iter().map(|it| it.ident.to_string()).collect();
        // A lone name in lower case may be a variable that is named after a module.
        if segments.len() > 1 || segments[0].starts_with(char::is_uppercase) {
            self.paths.push(segments);
        }
        visit::visit_path(self, path);
    }
}

fn is_for_tests(item: &Item) -> bool {
    let attributes = match item {
        Item::Fn(it) => &it.attrs,
        Item::Impl(it) => &it.attrs,
        Item::Mod(it) => &it.attrs,
        Item::Use(it) => &it.attrs,
        _ => return false,
    };
    // The only modules with a `path` are those in `tests`.
    attributes.iter().any(|Attribute { meta, .. }| match meta.require_list() {
        Ok(list) => list.path.is_ident("cfg") && list.tokens.to_string() == "test",
        Err(_) => meta.path().is_ident("test") || meta.path().is_ident("path"),
    })
}
