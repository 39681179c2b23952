\ Model sample
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  - 3.5 x[0,0] + 3.5 x[0,1] - 0.5 x[0,2] + 6.5 x[0,3] + 2.5 x[0,4]
   - 1.5 x[1,0] + 5.5 x[1,1] + 1.5 x[1,2] - 2.5 x[1,3] + 4.5 x[1,4]
   + 0.5 x[2,0] - 3.5 x[2,1] + 3.5 x[2,2] - 0.5 x[2,3] + 6.5 x[2,4]
   + 2.5 x[3,0] - 1.5 x[3,1] + 5.5 x[3,2] + 1.5 x[3,3] - 2.5 x[3,4]
   + 4.5 x[4,0] + 0.5 x[4,1] - 3.5 x[4,2] + 3.5 x[4,3] - 0.5 x[4,4]
   + 6.5 x[5,0] + 2.5 x[5,1] - 1.5 x[5,2] + 5.5 x[5,3] + 1.5 x[5,4]
   + 2 stock - 3 shift + spare + 10 Constant + [ 6 x[0,0] * x[1,0]
   + 2 x[0,1] * shift - 2 stock ^2 ] / 2 
Subject To
 limit[0]: x[0,0] + 6 x[0,1] + 4 x[0,2] + 2 x[0,3] + 7 x[0,4] + 5 x[1,0]
   + 3 x[1,1] + x[1,2] + 6 x[1,3] + 4 x[1,4] + 2 x[2,0] + 7 x[2,1]
   + 5 x[2,2] + 3 x[2,3] + x[2,4] + 6 x[3,0] + 4 x[3,1] + 2 x[3,2]
   + 7 x[3,3] + 5 x[3,4] + 3 x[4,0] + x[4,1] + 6 x[4,2] + 4 x[4,3]
   + 2 x[4,4] + 7 x[5,0] + 5 x[5,1] + 3 x[5,2] + x[5,3] + 6 x[5,4]
   + 3 stock + 2 spare <= 41
 limit[1]: 0.25 x[0,0] + 0.001 x[0,1] - 1.5 shift <= 4.5
 limit[2]: x[0,2] + x[0,3] + x[0,4] = 2
Lazy Constraints 2
 limit[3]: stock - shift >= 6
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 stock <= 9
 -4 <= shift <= 4
 Constant = 1
Binaries
 x[0,0] x[0,1] x[0,2] x[0,3] x[0,4] x[1,0] x[1,1] x[1,2] x[1,3] x[1,4]
 x[2,0] x[2,1] x[2,2] x[2,3] x[2,4] x[3,0] x[3,1] x[3,2] x[3,3] x[3,4]
 x[4,0] x[4,1] x[4,2] x[4,3] x[4,4] x[5,0] x[5,1] x[5,2] x[5,3] x[5,4]
Generals
 stock shift spare
End
