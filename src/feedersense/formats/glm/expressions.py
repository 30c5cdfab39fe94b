"""Arithmetic in property values. The syntax tree is walked here; nothing is ever executed."""

import ast
import math
import operator
import re
import statistics
from collections.abc import Callable

from feedersense.formats.glm.literals import NUMBER

_TOKEN = re.compile(rf"\s*(?:({NUMBER})|(\$?[A-Za-z_][\w.]*)|([-+*/%^(),]))", re.ASCII)
_BINARY: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: math.fmod,
    ast.Pow: math.pow,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    **{
        name: getattr(math, name)
        for name in "sqrt sin cos tan asin acos atan log log10 exp floor ceil".split()
    },
    # A forecast wants the mean of a random draw, which also makes reading repeatable.
    "random.degenerate": lambda a: a,
    "random.uniform": lambda a, b: (a + b) / 2,
    "random.triangle": lambda a, b: (a + b) / 2,
    "random.normal": lambda mean, _: mean,
    "random.lognormal": lambda mu, sigma: math.exp(mu + sigma**2 / 2),
    "random.bernoulli": lambda p: p,
    "random.exponential": lambda rate: 1 / rate,
    "random.pareto": lambda least, k: least * k / (k - 1) if k > 1 else math.inf,
    "random.rayleigh": lambda sigma: sigma * math.sqrt(math.pi / 2),
    "random.weibull": lambda scale, k: scale * math.gamma(1 + 1 / k),
    "random.gamma": lambda a, b: a * b,
    "random.beta": lambda a, b: a / (a + b),
    "random.sampled": lambda *values: statistics.fmean(values),
}


def calculate(text: str, lookup: Callable[[str], float]) -> float:
    """Evaluate `text`, asking `lookup` for each name. A `ValueError` says what is wrong."""
    # Numbers and names become placeholders, so Python's parser sees none of the user's text.
    operands: dict[str, float | str] = {}
    tokens, at, text = [], 0, text.strip()
    while at < len(text):
        token = _TOKEN.match(text, at)
        if token is None:
            raise ValueError("it is not a number or an expression")
        if token[3]:
            tokens.append(token[3].replace("^", "**"))
        else:
            tokens.append(f"x{at}")
            operands[f"x{at}"] = float(token[1]) if token[1] else token[2]
        at = token.end()

    def value(node: ast.expr) -> float:
        match node:
            case ast.Name(id=key):
                operand = operands[key]
                return lookup(operand) if isinstance(operand, str) else operand
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=inner):
                return -value(inner) if isinstance(sign, ast.USub) else value(inner)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)](value(left), value(right))
            case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
                if operands[key] not in _FUNCTIONS:
                    raise ValueError(f"there is no function {operands[key]}")
                return float(_FUNCTIONS[str(operands[key])](*map(value, arguments)))
        raise ValueError("it is not a number or an expression")

    source = " ".join(tokens)
    try:
        if re.search(r"\) \(|\( \)", source):  # Python would warn about calling a value
            raise SyntaxError
        return value(ast.parse(source, mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("it is not a number or an expression") from None
    except TypeError:
        raise ValueError("a function has the wrong number of arguments") from None
    except ArithmeticError:
        raise ValueError("it divides by zero or overflows") from None
