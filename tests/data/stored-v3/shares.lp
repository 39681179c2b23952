Maximize
 obj: 3 x + 2 y + 4 z + [ 2 x * z ]/2
Subject To
 budget: 0.3 x + 0.7 y + 1.1 z <= 4.1
 pair: x - y <= 3
Bounds
 x <= 5
 y <= 6
Binary
 z
General
 x y
End
