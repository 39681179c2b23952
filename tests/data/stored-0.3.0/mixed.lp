Maximize
 obj: 3 a + 2 b + 4 c - s
Subject To
 load: 2 a + b + 3 c - s <= 3
Binary
 a b c
End
