fn main() -> Result<(), ifds::Error<Node>> {
    let mut solver = Solver::new(program())?;
    assert!(!solver.ask(("main", 3), &'c')?);
    assert!(solver.ask(("main", 3), &'b')?);

    let why = solver.trace(("main", 3), &'b').expect("the answer was yes");
    assert_eq!(String::from_iter(why.filter_map(|step| step.fact)), "aprbb");
    Ok(())
}
