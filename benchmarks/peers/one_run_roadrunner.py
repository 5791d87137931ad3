import antimony
import roadrunner

antimony.loadAntimonyString("""
    S -> I; beta*S*I/N
    I -> R; gam*I
    S = 999800; I = 200; R = 0; N = 1e6; beta = 0.3; gam = 0.1
""")
runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
runner.integrator.relative_tolerance = 1e-10
print("t,S,I,R")
for row in runner.simulate(0, 200, 201, ["time", "S", "I", "R"]).tolist():
    print(*row, sep=",")
