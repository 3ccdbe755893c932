"""Min-sum straight from its definition, one word at a time, in Python's integers."""

import math


def value_of(llr, precision, step):
    largest = 2 ** (precision - 1) - 1
    return int(math.copysign(math.floor(min(largest, abs(llr) / step) + 0.5), llr))


def plain_min_sum(matrix, values, precision=6, scale=0.75, schedule="layered", iterations=50):
    """The totals, the passes, and whether the word ended at a codeword."""
    checks = [[symbol for symbol, entry in enumerate(row) if entry] for row in matrix]
    totals = list(values)
    messages = [dict.fromkeys(symbols, 0) for symbols in checks]
    for passes in range(1, iterations + 1):
        heard = list(totals) if schedule == "flooding" else totals
        for own in messages:
            terms = {symbol: heard[symbol] - message for symbol, message in own.items()}
            for symbol in own:
                others = [term for other, term in terms.items() if other != symbol]
                size = math.floor(scale * min([2 ** (precision - 1) - 1, *map(abs, others)]) + 0.5)
                message = size * (-1) ** sum(term < 0 for term in others)
                totals[symbol] += message - own[symbol]
                own[symbol] = message
        if all(totals) and not any(sum(totals[symbol] < 0 for symbol in symbols) % 2 for symbols in checks):
            return totals, passes, True
    return totals, iterations, False
