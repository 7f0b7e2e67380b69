from types import SimpleNamespace

P = SimpleNamespace(
    drift=0.004, phase_w=0.12, beat_w=0.5, anywhere=1e-5, on_beat=0.002, tempo_w=0.25, octave=0.6,
    regrid=0.3, jitter=0.012, lock=0.5, lead=0.06, down_w=1.0, switch=0.02, slip=0.003, bar_w=0.7,
    sticky=2.0, th=[0.0, 0.0, 0.0, 0.0, 0.0], contrast=[1.0] * 5, nmf=3.0, ppk=0.5, new_fit=0.8, near=0.06, coast=0.2,
    hold=-3.0, min_age=2.0, sure=0.7, age_w=1.0, accent_floor=0.1, line_floor=0.1, back=0.5, known=4.0, owned=10.0,
    oldest=7.0, gap=0.6, patience=3.5, passes=2, wait_tempo=1.0, cap=4.0, steady=3.0, clear=2.0, freeze=-1.0, revise=6,
    tilt=0.0, faint=0.0, flux_w=0.0, tfloor=1e-4, dclip=0.02,
)
