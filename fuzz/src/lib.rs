//! What the readers' fuzz targets do with a program that was accepted.

use ifds_ir::{Checker, Model, ModelOptions, Program};

/// Prints `program`, and takes it through one analysis of each kind.
pub fn analyse(program: Program) {
    std::hint::black_box(program.to_string());
    let Ok(model) = Model::new(program, &ModelOptions::new()) else { return };
    for line in model.functions().flat_map(|function| model.lines(function)) {
        line.mentioned.iter().for_each(|&cell| _ = model.label(cell));
    }
    ifds_ide::solve(&ifds_constants::LinearConstants::new(&model)).unwrap();
    ifds_side_effects::SideEffects::new(&model);
    let nulls = ifds_null::MayBeNull::new(&model);
    let solution = ifds::solve(&nulls).unwrap();
    nulls.0.findings(&solution).iter().for_each(|finding| _ = nulls.0.trace(&solution, finding));
}
