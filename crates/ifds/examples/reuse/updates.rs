fn main() -> Result<(), ifds::Error<Node>> {
    let mut solver = Solver::updatable(program())?;
    solver.run()?;
    assert_eq!(solver.take_differing().len(), 3, "at first there is everything to draw");
    assert!(solver.before(("main", 3)).unwrap().contains(&'b'));

    // `id` no longer returns its parameter.
    solver.problem_mut().0.insert("id", vec![Copy('r', 'q'), End]);
    solver.update(["id"])?;
    solver.run()?;
    assert!(!solver.before(("main", 3)).unwrap().contains(&'b'));
    let mut differing = solver.take_differing();
    differing.sort();
    assert_eq!(differing, ["id", "main"]);

    // In your tests, `check` finds an edit that you forgot to name.
    solver.problem_mut().0.insert("id", vec![Read('r'), End]);
    assert!(solver.check(&ifds::Options::new()).is_err());
    Ok(())
}
