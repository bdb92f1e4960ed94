\ A comment
Maximize
 gain: 2 x - 1.5e-1 y + 3 + [ - 2 x ^ 2 + 1 x * y - 4 y ^2 ] / 2
Subject To
 first: x + y <= 4
 range: -1 <= x - n <= 1
 round: [ x ^ 2 + y * y ] + p >= 0.25
 switch: b = 1 -> x - 2 y = 0
Bounds
 -inf <= x <= 10
 y free
 p = 0.5
 0 <= n <= 3
Generals
 n
Binaries
 b
End
