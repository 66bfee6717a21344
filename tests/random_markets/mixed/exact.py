"""Linear programs in rational numbers, in which a watt beside 100 GW is not rounded away."""

from fractions import Fraction

#: The cost of breaking a row. It is far above any price, so a row that can hold does.
PENALTY = Fraction(10**40)


def exact(number):
    """Returns the decimal number that a float is written as."""
    return number if isinstance(number, Fraction) else Fraction(repr(float(number)))


def added(*terms):
    """Returns the sum of expressions. An expression is a dictionary of coefficients by variable."""
    total = {}
    for expression in terms:
        for variable, coefficient in expression.items():
            total[variable] = total.get(variable, 0) + exact(coefficient)
    return total


def scaled(expression, factor):
    return {variable: exact(coefficient) * exact(factor) for variable, coefficient in expression.items()}


class ExactProgram:
    """Minimises by the simplex method with bounded variables. Bland's rule keeps it from cycling."""

    def __init__(self):
        self.lower = []
        self.upper = []
        self.costs = []
        self.values = []
        #: By basic variable: its row of the tableau, without itself.
        self._rows = {}
        self._artificial = []
        self._reduced_costs = []

    def variable(self, lower, upper, cost=0):
        """Returns the variable's number. Both bounds are finite."""
        self.lower.append(exact(lower))
        self.upper.append(exact(upper))
        self.costs.append(exact(cost))
        self.values.append(min(max(Fraction(0), self.lower[-1]), self.upper[-1]))
        return len(self.costs) - 1

    def charge(self, expression, price):
        for variable, cost in scaled(expression, price).items():
            self.costs[variable] += cost

    def require(self, expression, total=0):
        """Requires that the expression equals the total."""
        missing = exact(total) - self.value(expression)
        artificial = self.variable(0, abs(missing))
        self.values[artificial] = abs(missing)
        self._rows[artificial] = scaled({v: c for v, c in expression.items() if c}, -1 if missing < 0 else 1)
        self._artificial.append(artificial)

    def value(self, expression):
        return sum((exact(factor) * self.values[variable] for variable, factor in expression.items()), Fraction(0))

    def minimum(self):
        """Returns the least cost, or None if the rows cannot all hold. A program is solved only once."""
        self._reduced_costs = list(self.costs)
        for row in self._rows.values():
            for variable, coefficient in row.items():
                self._reduced_costs[variable] -= PENALTY * coefficient
        while (entering := self._improving_variable()) is not None:
            self._move(entering)
        if any(self.values[each] for each in self._artificial):
            return None
        return self.value(dict(enumerate(self.costs)))

    def _improving_variable(self):
        for variable, cost in enumerate(self._reduced_costs):
            if cost and self.values[variable] != (self.upper if cost.numerator < 0 else self.lower)[variable]:
                return variable
        return None

    def _move(self, entering):
        sign = 1 if self._reduced_costs[entering] < 0 else -1
        rates = {basic: -sign * row[entering] for basic, row in self._rows.items() if entering in row}
        rates[entering] = sign
        step, leaving = min(
            (((self.upper if rate > 0 else self.lower)[variable] - self.values[variable]) / rate, variable)
            for variable, rate in rates.items()
        )
        if step:
            for variable, rate in rates.items():
                self.values[variable] += rate * step
        if leaving != entering:
            self._pivot(entering, leaving)

    def _pivot(self, entering, leaving):
        old = self._rows.pop(leaving)
        pivot = old.pop(entering)
        new = {variable: coefficient / pivot for variable, coefficient in old.items()}
        new[leaving] = 1 / pivot
        for row in self._rows.values():
            if factor := row.pop(entering, 0):
                for variable, coefficient in new.items():
                    row[variable] = row.get(variable, 0) - factor * coefficient
                    if not row[variable]:
                        del row[variable]
        self._rows[entering] = new
        for variable, coefficient in new.items():
            self._reduced_costs[variable] -= self._reduced_costs[entering] * coefficient
        self._reduced_costs[entering] = 0
