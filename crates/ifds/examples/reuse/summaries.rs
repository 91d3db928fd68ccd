use ifds::{Catalogue, Summaries};

/// Each procedure's fingerprint, or `None` if its body is absent.
struct Versions(Vec<(Name, Option<u128>)>);

impl Catalogue<Node, Name> for Versions {
    fn analysis(&self) -> String { "taint 1".into() }
    fn name(&self, procedure: Name) -> Option<String> { Some(procedure.into()) }
    fn procedure(&self, name: &str) -> Option<Name> { self.0.iter().map(|own| own.0).find(|own| *own == name) }
    fn fingerprint(&self, procedure: Name) -> Option<u128> { self.0.iter().find(|own| own.0 == procedure)?.1 }
    fn absent(&self) -> Vec<Name> { self.0.iter().filter(|own| own.1.is_none()).map(|own| own.0).collect() }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The library alone, for a parameter that may be tainted. A real fingerprint hashes the body.
    let mut library = Solver::new(Program([("id", vec![Copy('r', 'p'), End])].into()))?;
    library.add_contexts(("id", 0), ['p'])?;
    library.run()?;
    let file = library.summaries(&Versions(vec![("id", Some(1))])).expect("the run ended").to_bytes()?;

    // A program that has only the entry and exit of `id`.
    let mut program = program();
    program.0.insert("id", vec![End]);
    let mut solver = Solver::new(program)?;
    solver.use_summaries(&Summaries::from_bytes(&file)?, &Versions(vec![("id", None)]))?;
    solver.run()?;
    assert!(solver.before(("main", 3)).unwrap().contains(&'b'));
    assert!(solver.skipped().eq(["id"]));
    Ok(())
}
