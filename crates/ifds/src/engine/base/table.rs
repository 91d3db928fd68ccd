//! A vector that only its own kind of id can index.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use super::ids::{Id, Span, narrow};

#[derive(Clone)]
pub struct Table<I, T> {
    items: Vec<T>,
    id: PhantomData<I>,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), id: PhantomData }
    }
}

impl<I: Id, T> Table<I, T> {
    pub fn with_capacity(items: usize) -> Self {
        Self { items: Vec::with_capacity(items), id: PhantomData }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Most tables are filled once and are short, so the first time takes no room to spare.
    pub fn reserve(&mut self, more: usize) {
        if self.is_empty() { self.items.reserve_exact(more) } else { self.items.reserve(more) }
    }

    pub fn shrink(&mut self) {
        self.items.shrink_to_fit();
    }

    /// The id that the next item will get.
    #[inline]
    pub fn next_id(&self) -> I {
        // Whatever adds items checks that this fits.
        I::of_number(self.items.len() as u32)
    }

    #[inline]
    pub fn push(&mut self, item: T) -> I {
        self.items.push(item);
        I::of_number(narrow(self.items.len()) - 1)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.items.pop()
    }

    #[inline]
    pub fn get(&self, id: I) -> Option<&T> {
        self.items.get(id.index())
    }

    #[inline]
    pub fn ids(&self) -> Span<I> {
        self.since(I::new(0))
    }

    /// The ids from `first` to the end.
    #[inline]
    pub fn since(&self, first: I) -> Span<I> {
        Span::new(first, self.next_id())
    }

    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (I, &T)> {
        self.items.iter().enumerate().map(|(index, item)| (I::of_number(index as u32), item))
    }

    #[inline]
    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.items.iter()
    }

    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, T> {
        self.items.iter_mut()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.items)
    }
}

impl<I: Id, T: Default> Table<I, T> {
    /// Adds defaults until there are `len` items.
    #[inline]
    pub fn grow_to(&mut self, len: usize) {
        if len > self.items.len() {
            self.reserve(len - self.items.len());
            self.items.resize_with(narrow(len) as usize, T::default);
        }
    }

    /// The item of `id`, after growing the table if need be.
    #[inline]
    pub fn grown(&mut self, id: I) -> &mut T {
        if id.index() >= self.items.len() {
            self.grow_past(id);
        }
        &mut self[id]
    }

    #[cold]
    fn grow_past(&mut self, id: I) {
        self.grow_to(id.index() + 1);
    }

    /// The item of `id`, or the default beyond the end.
    #[inline]
    pub fn or_default(&self, id: I) -> T
    where
        T: Copy,
    {
        self.get(id).copied().unwrap_or_default()
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for Table<I, T> {
    #[inline(always)]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()]
    }
}

impl<I: Id, T> Index<Span<I>> for Table<I, T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, span: Span<I>) -> &[T] {
        &self.items[span.start.index()..span.end.index()]
    }
}

impl<I, T> Extend<T> for Table<I, T> {
    #[inline]
    fn extend<Items: IntoIterator<Item = T>>(&mut self, items: Items) {
        self.items.extend(items);
        narrow(self.items.len());
    }
}

impl<I, T> FromIterator<T> for Table<I, T> {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        let mut table = Self::default();
        table.extend(items);
        table
    }
}
