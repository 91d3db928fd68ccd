//! A table of columns by points that takes memory only where it is written.

use super::ids::{PointId, narrow};
use super::numbering::grown;

const PAGE: usize = 64;

/// Each column is cut into pages of neighbouring points, since facts travel from point to point.
pub struct Grid<T> {
    pages_per_column: usize,
    page_length: usize,
    /// Where each page ends in `cells`, or 0 if it was never written.
    page_ends: Vec<u32>,
    cells: Vec<T>,
}

impl<T: Copy + Default> Grid<T> {
    pub fn new(points: usize) -> Self {
        let (pages_per_column, page_length) = (points.div_ceil(PAGE), points.min(PAGE));
        Self { pages_per_column, page_length, page_ends: Vec::new(), cells: Vec::new() }
    }

    #[inline(always)]
    pub fn get(&self, column: usize, point: PointId) -> T {
        self.position(column, point).map_or_else(T::default, |at| self.cells[at])
    }

    #[inline(always)]
    pub fn find_mut(&mut self, column: usize, point: PointId) -> Option<&mut T> {
        self.position(column, point).map(|at| &mut self.cells[at])
    }

    #[inline(always)]
    pub fn get_mut(&mut self, column: usize, point: PointId) -> &mut T {
        let at = match self.position(column, point) {
            Some(at) => at,
            None => self.add_page(column, point),
        };
        &mut self.cells[at]
    }

    #[inline(always)]
    fn page(&self, column: usize, point: PointId) -> usize {
        column * self.pages_per_column + point.index() / PAGE
    }

    #[inline(always)]
    fn position(&self, column: usize, point: PointId) -> Option<usize> {
        let end = *self.page_ends.get(self.page(column, point))? as usize;
        (end != 0).then(|| end - 1 - point.index() % PAGE)
    }

    #[cold]
    fn add_page(&mut self, column: usize, point: PointId) -> usize {
        let (page, end) = (self.page(column, point), self.cells.len() + self.page_length);
        if end > self.cells.capacity() {
            // These tables are most of the solver's memory, so they grow by less than double.
            self.cells.reserve_exact(self.page_length * 2 + self.cells.len() / 2);
        }
        self.cells.resize(end, T::default());
        *grown(&mut self.page_ends, page) = narrow(end);
        end - 1 - point.index() % PAGE
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.cells) + size_of_val(&*self.page_ends)
    }
}
