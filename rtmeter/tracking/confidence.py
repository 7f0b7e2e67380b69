"""How likely a beat is to be right."""


def confidence_of(*, metred: float, agreement: float, support: float, entropy: float) -> float:
    return metred * (0.4 * agreement + 0.6 * support)
