from types import SimpleNamespace

T = SimpleNamespace(
    len_pseudo=8.0, len_shift=0.1, len_spread=0.15, base_pseudo=12.0, strength=0.5, discount=0.75,
    renorm=0.0, caps=(-1., -0.5, 0.), floor=-14.0, offer_floor=-16., beam=2048, beam_room=1.0, beam_cells=12000, expected=30.0, known=-2.0,
    nats=(1.0, 2.2, 4.5), amp_prior=(-1.0, 0.0, -0.5), nats0=8.0, learn=0.02, final=0.5, rounds=5, stop=0.03, debug=False,
)
