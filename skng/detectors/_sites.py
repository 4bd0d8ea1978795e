"""The published positions and arms of the detectors.

The values are those of LALSuite 7.26 (``LALDetectors.h``), in the Earth-fixed frame of WGS-84. It
takes them from Anderson et al., Phys. Rev. D 63, 042003 (2001); Althouse et al., Rev. Sci.
Instrum. 72, 3086 (2001); JGW-G1503824 for KAGRA; and LIGO-T1400308 for the Einstein Telescope.
Cosmic Explorer has no site yet. bilby places it at LIGO Hanford, with the same arms.
"""

Vector = tuple[float, float, float]

# For each detector: its vertex in metres, and the unit vectors along its x and y arms.
SITES: dict[str, tuple[Vector, Vector, Vector]] = {
    # LIGO Hanford
    "H1": (
        (-2161414.92636, -3834695.17889, 4600350.22664),
        (-0.223892718767, 0.799830629098, 0.556904852951),
        (-0.913978135195, 0.026093859583, -0.404923546953),
    ),
    # LIGO Livingston
    "L1": (
        (-74276.0447238, -5496283.71971, 3224257.01744),
        (-0.954574125919, -0.141580766220, -0.262189101150),
        (0.297741482804, -0.487910349280, -0.820544636497),
    ),
    # Virgo
    "V1": (
        (4546374.099, 842989.697626, 4378576.96241),
        (-0.700458214567, 0.208489490177, 0.682561661780),
        (-0.053792544041, -0.969081808355, 0.240804507686),
    ),
    # KAGRA
    "K1": (
        (-3777336.024, 3484898.411, 3765313.697),
        (-0.375903991001, -0.836158339272, 0.399418854356),
        (0.716437882191, 0.011140770339, 0.697561928576),
    ),
    # GEO 600
    "G1": (
        (3856309.94926, 666598.956317, 5019641.41725),
        (-0.445306764160, 0.866513544904, 0.225513108911),
        (-0.626057589255, -0.552186059244, 0.550583736513),
    ),
    # LIGO-India, as planned
    "I1": (
        (1348971.15479, 5857428.26577, 2127569.25209),
        (0.384962646267, -0.393872743817, 0.834666413999),
        (0.898388405901, -0.047226317111, -0.436655410036),
    ),
    # The Einstein Telescope's triangle, placed at Virgo's site
    "E1": (
        (4546374.099, 842989.697626, 4378576.96241),
        (-0.700458214567, 0.208489490177, 0.682561661780),
        (-0.396814756777, -0.735004797549, 0.549823604789),
    ),
    "E2": (
        (4539369.51685, 845074.592488, 4385402.57904),
        (0.303643511601, -0.943494146392, -0.132738139156),
        (0.700458210887, -0.208489555559, -0.682561645585),
    ),
    "E3": (
        (4542405.95075, 835639.650438, 4384075.19902),
        (0.396814810031, 0.735004736473, -0.549823648002),
        (-0.303643391316, 0.943494204053, 0.132738004463),
    ),
}
# Hanford's second, 2 km detector shared the arms of the first.
SITES["H2"] = SITES["H1"]
SITES["CE"] = SITES["H1"]

# Other spellings, in capitals and without spaces, hyphens or underscores.
SPELLINGS = {
    **dict.fromkeys(["LHO", "HANFORD", "LIGOHANFORD"], "H1"),
    **dict.fromkeys(["LLO", "LIVINGSTON", "LIGOLIVINGSTON"], "L1"),
    **dict.fromkeys(["GEO", "GEO600"], "G1"),
    # A1 is bilby's name. In LALSuite it is a bar, which skng cannot analyse.
    **dict.fromkeys(["A1", "LIGOINDIA"], "I1"),
    "VIRGO": "V1",
    "KAGRA": "K1",
    "ET1": "E1",
    "ET2": "E2",
    "ET3": "E3",
    "COSMICEXPLORER": "CE",
}
