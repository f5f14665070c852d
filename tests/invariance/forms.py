"""Functions of z that are positive and smooth on the whole line, each written in several equal ways."""

from .cases import substitute


def _of(argument, *forms):
    return tuple(substitute(form, {"a": f"({argument})"}) for form in forms)


FORMS = {
    "logistic": (
        "1/(1 + exp(-z))",
        "exp(z)/(1 + exp(z))",
        "1 - 1/(1 + exp(z))",
        "(1 + tanh(z/2))/2",
        "exp(z/2)/(2*cosh(z/2))",
        "1/(1 + cosh(z) - sinh(z))",
    ),
    "tanh": (
        "(1 + tanh(z))/2",
        "0.5 - 0.5*tanh(-z)",
        "(1 + sinh(z)/cosh(z))/2",
        "exp(z)/(exp(z) + exp(-z))",
        "(1 + (exp(z) - exp(-z))/(exp(z) + exp(-z)))/2",
    ),
    "softplus": (
        "log(1 + exp(z))",
        "z + log(1 + exp(-z))",
        "z/2 + log(2*cosh(z/2))",
        "-log(1/(1 + exp(z)))",
        "max(z, 0) + log(1 + exp(-abs(z)))",
    ),
    "log cosh": (
        "1 + log(cosh(z))",
        "1 + log((exp(z) + exp(-z))/2)",
        "1 - log(1 - tanh(z)^2)/2",
    ),
    "arctangent": (
        "1/2 + atan(z)/pi",
        "1/2 + asin(z/sqrt(1 + z^2))/pi",
        "acos(-z/sqrt(1 + z^2))/pi",
    ),
    "decay": _of(
        "sqrt(1 + z^2)",
        "exp(-a)",
        "cosh(a) - sinh(a)",
        "1/(cosh(a) + sinh(a))",
        "(1 - tanh(a/2))/(1 + tanh(a/2))",
    ),
    "exponential 0/0": (
        "z/(1 - exp(-z))",
        "z*exp(z)/(exp(z) - 1)",
        "z + z/(exp(z) - 1)",
        "z*(1 + coth(z/2))/2",
    ),
    "trigonometric 0/0": (
        "0.1 + (1 - cos(z))/z^2",
        "0.1 + 2*sin(z/2)^2/z^2",
        "(0.1*z^2 + 1 - cos(z))/z^2",
    ),
    # What stays free of a ligand a, with 100 sites and a dissociation constant of 1e-5.
    "binding": _of(
        "1 + z^2",
        "(a - 100 - 1e-5 + sqrt((a - 100 - 1e-5)^2 + 4e-5*a))/2",
        "a - (a + 100 + 1e-5 - sqrt((a + 100 + 1e-5)^2 - 400*a))/2",
        "2e-5*a/(100 + 1e-5 - a + sqrt((100 + 1e-5 - a)^2 + 4e-5*a))",
    ),
    "Hill": _of(
        "0.1 + z^2",
        "a^8/(1 + a^8)",
        "1/(1 + (1/a)^8)",
        "1 - 1/(1 + a^8)",
        "1/(1 + exp(-8*log(a)))",
        "(1 + tanh(4*log(a)))/2",
    ),
}
