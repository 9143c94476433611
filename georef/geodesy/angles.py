"""Angles as people read them."""

from __future__ import annotations


def dms(degrees: float, hemispheres: str, decimals: int = 2) -> str:
    """45°15′16.20″N. `hemispheres` is "NS" or "EW"."""
    ticks = round(abs(degrees) * 3600 * 10**decimals)
    minutes, rest = divmod(ticks, 60 * 10**decimals)
    seconds = f"{rest / 10**decimals:0{decimals + 3 if decimals else 2}.{decimals}f}"
    return f"{minutes // 60}°{minutes % 60:02d}′{seconds}″{hemispheres[int(degrees < 0 < ticks)]}"


def position_dms(longitude: float, latitude: float, decimals: int = 2) -> str:
    return f"{dms(latitude, 'NS', decimals)} {dms((longitude + 180) % 360 - 180, 'EW', decimals)}"
