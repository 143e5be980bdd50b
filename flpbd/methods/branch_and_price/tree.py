"""Branching: on the number of open facilities, then on y_i, then on x_ij."""

import numpy as np
from pyscipopt import SCIP_RESULT

from flpbd.methods.branch_and_price.master import Master
from flpbd.methods.branch_and_price.pricing import Node
from flpbd.methods.recourse.queues import FREE, IN, OUT, States
from flpbd.model.arrays import Floats, Ints


class Tree:
    """SCIP keeps the bounds of y and N. It has no x, so those decisions are kept here, by node number."""

    def __init__(self, master: Master, call_frequency: Floats, twins: Ints, root: Node) -> None:
        self._master = master
        self._model = master.model
        self._importance = call_frequency + 0.05
        self._twins = twins
        self._root = root
        self._smoothing = root.smoothing
        self._waiting: dict[int, Node] = {}
        self._number, self._current = 0, self._root

    @property
    def current(self) -> Node:
        node = self._model.getCurrentNode()
        if node.getNumber() != self._number:
            self._number = node.getNumber()
            self._current = self._waiting.pop(self._number) if node.getDepth() > 0 else self._root
            if self._master.openings().most == 1:  # the LP would need many columns to see that one takes all
                self._current.state = np.where(self._current.state == OUT, OUT, IN).astype(np.int8)
        return self._current

    def propagate(self, _timing: int = 0) -> dict[str, int]:
        """Fix to 0 the columns that the node forbids, those made elsewhere in the tree included."""
        result = SCIP_RESULT.DIDNOTFIND
        if self.current.state is not self._root.state:
            for index in self._master.pool.ruled_out(self.current.state).nonzero()[0].tolist():
                column = self._master.columns[index]
                if column.getUbLocal() > 0.5:
                    self._model.chgVarUb(column, 0.0)
                    result = SCIP_RESULT.REDUCEDDOM
        return {"result": result}

    def branch(self, _may_add_constraints: bool) -> dict[str, int]:
        model, master = self._model, self._master
        opened, assigned = master.lp_solution()
        fractionality = np.minimum(opened, 1 - opened)
        if not model.isFeasIntegral(master.count.getLPSol()):
            return self._adopt(self._on_count(master.count.getLPSol()))
        if not model.isFeasIntegral(fractionality.max()):
            return self._adopt(self._on_opening(int(fractionality.argmax())))
        return self._adopt(self._on_assignment(assigned))

    def branch_without_lp(self, _may_add_constraints: bool) -> dict[str, int]:
        """After an LP has failed or stalled. SCIP's own rules would branch on columns, unknown to pricing."""
        _, allowed, fewest, most = self._master.openings()
        if fewest < most:
            return self._adopt(self._on_count(min(max(round(self._master.count.getLPSol()), fewest), most - 1) + 0.5))
        return self._adopt(self._on_assignment(np.outer(allowed, np.full(len(self._importance), 0.5))))

    def _adopt(self, children: list[tuple[int, States]]) -> dict[str, int]:
        for number, state in children:
            self._waiting[number] = Node(state, self.current.center, self._smoothing)
        # Only a failing LP leaves nothing to branch on. The node then keeps whatever bound is proven for it.
        return {"result": SCIP_RESULT.BRANCHED if children else SCIP_RESULT.CUTOFF}

    def _on_count(self, between: float) -> list[tuple[int, States]]:
        children = self._model.branchVarVal(self._master.count, between)
        return [(child.getNumber(), self.current.state) for child in children if child]

    def _alike(self, facility: int) -> list[int]:
        """Its twins that the node does not tell from it, and itself. What one is denied, all can be.

        J. Ostrowski, J. Linderoth, F. Rossi and S. Smriglio, "Orbital branching", Mathematical Programming 126, 2011.
        """
        state, openings = self.current.state, self._master.openings()
        is_alike = (self._twins == self._twins[facility]) & (state == state[facility]).all(axis=1)
        for bounds in (openings.must_open, openings.may_open):
            is_alike &= bounds == bounds[facility]
        return list(is_alike.nonzero()[0].tolist())

    def _on_opening(self, facility: int) -> list[tuple[int, States]]:
        opened, others = self._master.opened, [i for i in self._alike(facility) if i != facility]
        closed, _, open_ = self._model.branchVar(opened[facility])
        for i in others:
            self._model.chgVarUbNode(closed, opened[i], 0.0)
        return [(child.getNumber(), self.current.state) for child in (closed, open_)]

    def _on_assignment(self, assigned: Floats) -> list[tuple[int, States]]:
        state = self.current.state
        fractionality = np.minimum(assigned, 1 - assigned) * self._importance * (state == FREE)
        i, j = np.unravel_index(fractionality.argmax(), fractionality.shape)
        if fractionality[i, j] <= 0:
            return []
        apart, together = state.copy(), state.copy()
        apart[self._alike(int(i)), j] = OUT
        together[:, j] = OUT
        together[i, j] = IN
        estimate = self._model.getLocalEstimate()
        return [
            (self._model.createChild(priority, estimate).getNumber(), child)
            for priority, child in ((1 - assigned[i, j], apart), (assigned[i, j], together))
        ]
