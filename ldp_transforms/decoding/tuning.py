from types import SimpleNamespace

T = SimpleNamespace(
    len_pseudo=8.0,
    len_shift=0.1,
    len_spread=0.15,
    base_pseudo=12.0,
    strength=1.0,
    discount=0.8,
    renorm=0.0,
    cap=1.0,
    floor=-15.0,
    beam=1024,
    expected=30.0,
    known=-2.0,
    nats=(1.0, 2.2, 4.5),
    amp_prior=(-1.0, 0.0, -0.5),
    nats0=8.0,
    wcap=0.0,
    learn=0.02,
    final=0.5,
    rounds=5,
    debug=False,
)
