//! The instances in postorder of the calls that have been entered: outside recursion, callees first.

use crate::engine::base::ids::{Id, InstanceId, Position};
use crate::engine::base::table::Table;

/// It is kept last first, so that a new instance, which is a callee, can go at the end.
#[derive(Default)]
pub struct Order {
    instances: Table<Position, InstanceId>,
    positions: Table<InstanceId, Position>,
    callees: Table<InstanceId, Vec<InstanceId>>,
    calls: usize,
    calls_when_sorted: usize,
}

impl Order {
    pub fn len(&self) -> usize {
        self.instances.len()
    }

    pub fn instance(&self, position: Position) -> InstanceId {
        self.instances[position]
    }

    #[inline]
    pub fn position(&mut self, instance: InstanceId) -> Position {
        while self.positions.len() <= instance.index() {
            let position = self.instances.push(self.positions.next_id());
            self.positions.push(position);
        }
        self.positions[instance]
    }

    pub fn add_call(&mut self, caller: InstanceId, callee: InstanceId) {
        self.position(caller.max(callee));
        let callees = self.callees.grown(caller);
        if callees.last() != Some(&callee) {
            callees.push(callee);
            self.calls += 1;
        }
    }

    pub fn forget_calls_of(&mut self, caller: InstanceId) {
        let calls = std::mem::take(self.callees.grown(caller)).len();
        self.calls -= calls;
        self.calls_when_sorted = self.calls_when_sorted.min(self.calls);
    }

    /// To wait until the graph has grown by a share of its size keeps all sorting linear.
    pub fn is_due_to_be_sorted(&self) -> bool {
        (self.calls - self.calls_when_sorted) * 8 > self.calls + self.len()
    }

    pub fn sort(&mut self) {
        self.calls_when_sorted = self.calls;
        self.callees.grow_to(self.len());
        let (mut postorder, mut is_seen) =
            (Vec::with_capacity(self.len()), Table::<InstanceId, bool>::default());
        is_seen.grow_to(self.len());
        let mut stack = Vec::new();
        for root in self.callees.ids().iter() {
            if !std::mem::replace(&mut is_seen[root], true) {
                stack.push((root, self.callees[root].iter()));
            }
            while let Some((instance, callees)) = stack.last_mut() {
                match callees.find(|&&callee| !std::mem::replace(&mut is_seen[callee], true)) {
                    Some(&callee) => stack.push((callee, self.callees[callee].iter())),
                    None => {
                        postorder.push(*instance);
                        stack.pop();
                    }
                }
            }
        }
        self.instances = postorder.into_iter().rev().collect();
        for position in self.instances.ids().iter() {
            self.positions[self.instances[position]] = position;
        }
    }
}
