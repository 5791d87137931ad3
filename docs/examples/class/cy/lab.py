beta = float(input())
gamma = float(input())
s, i, r = 999_800, 200, 0

print("Day S I R")
for day in range(100):
    print(f"{day} {s:.0f} {i:.0f} {r:.0f}")
    infections = beta * s * i / 1e6
    recoveries = gamma * i
    s -= infections
    i += infections - recoveries
    r += recoveries
