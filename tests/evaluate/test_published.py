"""Models as their papers print them, with automatic starts and no formula, against the answers known for them."""

import itertools
from math import sqrt

import numpy as np
import pytest
from scipy.optimize import brentq

CASES = {}


def published(equations, parameters, *, positive=True, initial=None, **more):
    """The decorated function gives the verdict at a point: one word, or one for each target with the main one first."""

    def register(answer):
        model = {"equations": equations, "positive": list(equations) if positive is True else positive, **more}
        CASES[answer.__name__] = model, parameters, initial, answer

    return register


def endemic_above(threshold):
    return ("global", "unstable") if threshold > 1 else ("infeasible", "global")


def positive_roots(*coefficients):
    return sorted(root.real for root in np.roots(coefficients) if root.imag == 0 and root.real > 0)


@published(
    {
        "S": "(S0 - S)*D - m1/y1*x1*S/(a1 + S) - m2/y2*x2*S/(a2 + S)",
        "x1": "m1*x1*S/(a1 + S) - D*x1",
        "x2": "m2*x2*S/(a2 + S) - D*x2",
    },
    dict(S0=[5e-7, 1e-5, 1e-3], D=[0.06, 0.4, 0.7], m1=0.81, m2=0.91, a1=3e-6, a2=3.1e-4, y1=2.5e10, y2=3.8e10),
    targets={"washout": {"x1": "0", "x2": "0"}, "first": {"x2": "0"}, "second": {"x1": "0"}},
)
def chemostat_of_hsu_hubbell_and_waltman(S0, D, m1, m2, a1, a2, **_):
    first, second = a1 * D / (m1 - D), a2 * D / (m2 - D)
    assert first < second
    return "infeasible", *endemic_above(S0 / first)[::-1], "unstable" if second < S0 else "infeasible"


@published(
    {"x": "a*b*M/N*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - mu*y"},
    dict(a=[0.01, 0.05, 0.3], b=0.5, c=0.5, M=[1e3, 1e5], N=1e3, r=0.01, mu=0.1),
    domain="x <= 1 and y <= 1",
    targets={"free": {"x": "0", "y": "0"}},
)
def malaria_of_ross_and_macdonald(a, b, c, M, N, r, mu):
    return endemic_above(M / N * a * a * b * c / (r * mu))


@published(
    {
        "y1": "-alpha1*y1 + (c1 - y1)*(beta11*y1 + beta12*y2)",
        "y2": "-alpha2*y2 + (c2 - y2)*beta21*y1",
    },
    dict(alpha1=0.1, alpha2=0.02, c1=2e4, c2=5e5, beta11=[0, 1e-6, 2e-5], beta12=[1e-8, 1e-6], beta21=1e-6),
    domain="y1 <= c1 and y2 <= c2",
    targets={"free": {"y1": "0", "y2": "0"}},
)
def gonorrhoea_of_lajmanovich_and_yorke(alpha1, alpha2, c1, c2, beta11, beta12, beta21):
    matrix = [[c1 * beta11 - alpha1, c1 * beta12], [c2 * beta21, -alpha2]]
    return endemic_above(1 + np.linalg.eigvals(matrix).real.max())


@published(
    {
        "S": "mu*N - beta*S*I/N - (mu + phi)*S + c*I + theta*V",
        "I": "beta*(S + sigma*V)*I/N - (mu + c)*I",
        "V": "phi*S - sigma*beta*V*I/N - (mu + theta)*V",
    },
    dict(beta=[2, 5, 6.5, 8, 12], N=1e6, mu=0.01, phi=0.5, c=1, theta=0.01, sigma=0.07),
    domain="S + I + V == N",
    targets={"free": {"I": "0"}},
)
def vaccination_of_kribs_zaleta_and_velasco_hernandez(beta, mu, phi, c, theta, sigma, **_):
    constant = (mu + c) * (mu + theta + phi) / beta - (mu + theta + sigma * phi)
    roots = positive_roots(sigma * beta, mu + theta + sigma * (phi + mu + c - beta), constant)
    return [("infeasible", "global"), ("global", "unstable"), ("local", "local")][len(roots)]


@published(
    {"B": "r*B*(1 - B/K) - beta*B^2/(alpha^2 + B^2)"},
    dict(r=[0.4, 1.52, 3], K=[2e4, 3e5, 4e6], beta=4.3e4, alpha=1.1e4),
)
def budworm_of_ludwig_jones_and_holling(r, K, beta, alpha):
    return "global" if len(positive_roots(r / K, -r, r * alpha**2 / K + beta, -r * alpha**2)) == 1 else "local"


@published(
    {"u": "alpha/(1 + v^n) - u", "v": "alpha/(1 + u^n) - v"}, dict(alpha=[0.5, 1.4, 1.9, 2.1, 156], n=[1, 2, 2.5])
)
def toggle_switch_of_gardner_cantor_and_collins(alpha, n):
    return "local" if n > 1 and alpha > n * (n - 1) ** (-1 - 1 / n) else "global"


@published(
    {f"m{i}": f"-m{i} + alpha/(1 + p{(i - 1) % 3}^n) + alpha0" for i in range(3)}
    | {f"p{i}": f"-beta*(p{i} - m{i})" for i in range(3)},
    dict(alpha=[2, 216], alpha0=[0, 0.216, 30], beta=[0.2, 5], n=2),
)
def repressilator_of_elowitz_and_leibler(alpha, alpha0, beta, n):
    p = brentq(lambda p: alpha / (1 + p**n) + alpha0 - p, 0, 1e3)
    slope = -alpha * n * p ** (n - 1) / (1 + p**n) ** 2
    return "global" if (beta + 1) ** 2 / beta > 3 * slope**2 / (4 + 2 * slope) else "unstable"


@published({"X": "A + X^2*Y - B*X - X", "Y": "B*X - X^2*Y"}, dict(A=[0.1, 1, 5], B=[0.5, 1.98, 2.02, 25, 30]))
def brusselator_of_prigogine_and_lefever(A, B):
    return "global" if 1 + A * A > B else "unstable"


@published(
    {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}, dict(I=[0, 0.3, 0.328, 0.5, 1.422, 2]), positive=[]
)
def nerve_of_fitzhugh(I):  # noqa: E741
    """The Hopf points at 0.3313 and 1.4187 are subcritical, and the cycles turn at 0.324 and 1.426."""
    return "unstable" if 0.3313 < I < 1.4187 else "local" if 0.324 < I < 1.426 else "global"


@published(
    {"X": "-sigma*X + sigma*Y", "Y": "-X*Z + r*X - Y", "Z": "X*Y - b*Z"},
    dict(sigma=10, b=8 / 3, r=[0.5, 0.99, 5, 20, 28]),
    positive=[],
)
def convection_of_lorenz(r, **_):
    return "global" if r < 1 else "local" if r < 24.74 else "unstable"


@published(
    {f"N{i}": f"N{i}*(1 - N{i} - alpha*N{(i + 1) % 3} - beta*N{(i + 2) % 3})" for i in range(3)},
    dict(alpha=[0.2, 0.8, 1.5], beta=[0.4, 1.1, 1.3]),
)
def three_competitors_of_may_and_leonard(alpha, beta):
    return "global" if alpha + beta < 2 else "unstable"


@published(
    {"x": "x*(1 - x) - s*x*y/(x + y + A)", "y": "delta*y*(-d + x/(x + y + A))"},
    dict(s=[0.8, 1.67, 3], A=[0.002, 0.05, 1], delta=[0.1, 2], d=0.25),
)
def predator_of_beddington_and_deangelis(s, A, delta, d):
    """Hwang (2003) showed that local stability is global."""
    (x,) = positive_roots(1, s * (1 - d) - 1, -s * d * A)
    y, total = x / d - x - A, x / d
    return "global" if -x + (s - delta) * x * y / total**2 < 0 else "unstable"


@published(
    {"p1": "c1*p1*(1 - D - p1) - m*p1", "p2": "c2*p2*(1 - D - p1 - p2) - m*p2 - c1*p1*p2"},
    dict(c1=0.2, c2=[0.3, 0.8], m=0.1, D=[0, 0.3, 0.6, 0.9]),
    domain="p1 + p2 <= 1 - D",
    targets={"coloniser": {"p1": "0"}},
)
def habitat_loss_of_tilman_may_lehman_and_nowak(c1, c2, m, D):
    first = 1 - D - m / c1
    both = "global" if first > 0 and c2 * (1 - D - first) > m + c1 * first else "infeasible"
    return both, "infeasible" if c2 * (1 - D) <= m else "unstable" if first > 0 else "global"


@published(
    {"S": "D*(S0 - S) - x*rho*S/(K + S)", "Q": "rho*S/(K + S) - mu*(1 - Q0/Q)*Q", "x": "x*(mu*(1 - Q0/Q) - D)"},
    dict(D=[0.1, 0.5, 1.3], S0=[1e-3, 3], rho=12.3e-9, K=0.2, mu=1.35, Q0=1.64e-9),
    domain="Q >= Q0",
    targets={"washout": {"x": "0"}},
)
def cell_quota_of_droop(D, S0, rho, K, mu, Q0):
    return endemic_above(mu * (1 - Q0 / (Q0 + rho * S0 / (K + S0) / mu)) / D)


@published(
    {"S": "n*(H - S) - a*B/(K + B)*S", "I": "a*B/(K + B)*S - r*I", "B": "B*(nb - mb) + e*I"},
    dict(H=1e4, n=1e-4, a=[0.01, 0.5, 1], K=1e6, r=0.2, nb=0, mb=0.33, e=[1, 10, 100]),
    targets={"free": {"I": "0", "B": "0"}},
)
def cholera_of_codeco(H, a, K, r, mb, e, **_):
    return endemic_above(a * e * H / (K * r * mb))


@published(
    {
        "S_H": "mu_H*N_H - beta_H*b/(N_H + m)*S_H*I_V - mu_H*S_H",
        "I_H": "beta_H*b/(N_H + m)*S_H*I_V - (mu_H + gamma_H)*I_H",
        "R_H": "gamma_H*I_H - mu_H*R_H",
        "S_V": "A - beta_V*b/(N_H + m)*S_V*I_H - mu_V*S_V",
        "I_V": "beta_V*b/(N_H + m)*S_V*I_H - mu_V*I_V",
    },
    dict(mu_H=4.57e-5, mu_V=0.25, b=0.5, beta_H=0.75, beta_V=1, gamma_H=0.1428, m=0, N_H=1e4, A=[400, 600, 5000]),
    targets={"free": {"I_H": "0", "I_V": "0"}},
)
def dengue_of_esteva_and_vargas(mu_H, mu_V, b, beta_H, beta_V, gamma_H, N_H, A, **_):
    return endemic_above(b * b * beta_H * beta_V * A / mu_V / (N_H * mu_V * (gamma_H + mu_H)))


@published(
    {"V": "-lambda1*V*ln(V/K)", "K": "-mu*K + b*V - d*K*V^(2/3)"},
    dict(lambda1=0.192, b=5.85, d=0.00873, mu=[0, 0.02, 3, 5.5]),
)
def angiogenesis_of_hahnfeldt(**_):
    """d'Onofrio and Gandolfi (2004) showed it for b > mu."""
    return "global"


@published(
    {"S": "D*(S0 - S) - growth*X/Y", "X": "(growth - D)*X"},
    dict(D=[0.05, 0.3, 0.6, 0.9], S0=[0.02, 1, 20], mu=1, Ks=0.03, Ki=2, Y=0.5),
    define={"growth": "mu/(1 + Ks/S + S/Ki)"},
    targets={"washout": {"X": "0"}},
)
def inhibited_culture_of_andrews(D, S0, mu, Ks, Ki, **_):
    roots = [root for root in positive_roots(D / Ki, D - mu, D * Ks) if root < S0]
    return [("infeasible", "global"), ("global", "unstable"), ("local", "local")][len(roots)]


@published(
    {
        "T": "-k1*T*M + off*(C0 + C1 + C2)",
        "M": "-k1*T*M + off*(C0 + C1 + C2)",
        "C0": "k1*T*M - (off + kp)*C0",
        "C1": "kp*C0 - (off + kp)*C1",
        "C2": "kp*C1 - off*C2",
    },
    dict(k1=[1e-5, 1], off=[0.01, 10], kp=0.25),
    domain="T + C0 + C1 + C2 == 3e4 and M + C0 + C1 + C2 == 100",
)
def proofreading_of_mckeithan(**_):
    """Sontag (2001) showed it."""
    return "global"


@published(
    {"x": "delta*(1 - x) - abs(R*x - y)*x/lambda", "y": "1 - y - abs(R*x - y)*y/lambda"},
    {"R": [0.5, 2, 5], "delta": 1 / 6, "lambda": [0.2, 2]},
)
def ocean_of_stommel(R, delta, **rest):
    flow = np.linspace(-30, 30, 60_001)
    excess = rest["lambda"] * flow + 1 / (1 + abs(flow)) - R / (1 + abs(flow) / delta)
    return "global" if np.count_nonzero(np.diff(excess > 0)) == 1 else "local"


@published(
    {
        "V": "I - 120*m^3*h*(V - 115) - 36*n^4*(V + 12) - 0.3*(V - 10.613)",
        "m": "0.1*(25 - V)/(exp((25 - V)/10) - 1)*(1 - m) - 4*exp(-V/18)*m",
        "h": "0.07*exp(-V/20)*(1 - h) - h/(exp((30 - V)/10) + 1)",
        "n": "0.01*(10 - V)/(exp((10 - V)/10) - 1)*(1 - n) - 0.125*exp(-V/80)*n",
    },
    dict(I=[0, 5, 8, 20, 200]),
    positive=["m", "h", "n"],
    domain="m <= 1 and h <= 1 and n <= 1",
    initial={"V": {"min": -12, "max": 115}},
)
def axon_of_hodgkin_and_huxley(I):  # noqa: E741
    return "unstable" if 9.78 < I < 154.5 else "local" if 6.3 < I < 9.78 else "global"


@published(
    {"v": "(1/sigma - (alpha + beta) - u/sigma)*v", "u": "(-(alpha + gamma) + rho*v)*u"},
    dict(sigma=[3, 5], alpha=0.02, beta=0.01, gamma=0.8, rho=1),
)
def growth_cycle_of_goodwin(**_):
    return "local"


@published({"x": "-x + a*y + x^2*y", "y": "b - a*y - x^2*y"}, dict(a=[0.02, 0.08, 0.14], b=[0.1, 0.6, 1.2]))
def glycolysis_of_selkov(a, b):
    inside = a < 1 / 8 and abs(2 * b * b - 1 + 2 * a) < sqrt(1 - 8 * a)
    return "unstable" if inside else "global"


@published({"x": "1 - x*y^gamma", "y": "alpha*y*(x*y^(gamma - 1) - 1)"}, dict(alpha=[0.3, 0.9, 1.1], gamma=2))
def first_glycolysis_of_selkov(alpha, gamma):
    """Brechmann and Rendall (2018) showed that some solutions are unbounded, whatever alpha is."""
    return "local" if alpha < 1 / (gamma - 1) else "unstable"


@published(
    {
        "S": "Lambda - beta*S*I/N - mu*S",
        "E": "beta*S*I/N - p*beta*E*I/N - (mu + k)*E + beta*T*I/N",
        "I": "p*beta*E*I/N + k*E - (mu + r + d)*I",
        "T": "r*I - beta*T*I/N - mu*T",
    },
    dict(Lambda=417, mu=0.016, k=0.005, r=2, d=0, p=[0, 0.4], beta=[2, 7.7, 12]),
    define={"N": "S + E + I + T"},
    targets={"free": {"E": "0", "I": "0", "T": "0"}},
)
def tuberculosis_of_feng_castillo_chavez_and_capurro(mu, k, r, p, beta, **_):
    out = mu + r
    roots = positive_roots(p * beta, p * (out - beta) + out + k, (mu + k) * out / beta - k)
    return [("infeasible", "global"), ("global", "unstable"), ("local", "local")][len(roots)]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_verdicts_are_the_known_ones(solve, name):
    model, parameters, initial, answer = CASES[name]
    results = solve(model, parameters, initial, sampling={"initial": 16})
    axes = {key: values for key, values in parameters.items() if isinstance(values, list)}
    wrong = []
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        there, expected = results.sel(point), np.atleast_1d(answer(**parameters | point)).tolist()
        found = [there.verdict.item(), *(there.target_verdict.values.tolist() if "target" in there.dims else [])]
        wrong += [(point, found, expected, there.reason.item())] * (found != expected)
    assert not wrong, "\n".join(map(str, wrong))
