\ cropdsl model: 
Maximize
 objective:
  + 10 y(North,Wheat,1)
  + 8.666666666666666 y(North,Oats,1)
  + 4 y(North,Beans,1)
  + 10 y(North,Wheat,2)
  + 8 y(North,Oats,2)
  + 4.666666666666667 y(North,Beans,2)
  + 10.666666666666666 y(North,Wheat,3)
  + 8 y(North,Oats,3)
  + 4 y(North,Beans,3)
Subject To
 plant(North,1): + 1 y(North,Wheat,1) + 1 y(North,Oats,1) + 1 y(North,Beans,1) = 1
 plant(North,2): + 1 y(North,Wheat,2) + 1 y(North,Oats,2) + 1 y(North,Beans,2) = 1
 plant(North,3): + 1 y(North,Wheat,3) + 1 y(North,Oats,3) + 1 y(North,Beans,3) = 1
 forbid_again(1): + 1 y(North,Wheat,1) + 1 y(North,Wheat,2) <= 1
 forbid_again(2): + 1 y(North,Oats,1) + 1 y(North,Oats,2) <= 1
 forbid_again(3): + 1 y(North,Beans,1) + 1 y(North,Beans,2) <= 1
 forbid_again(4): + 1 y(North,Wheat,2) + 1 y(North,Wheat,3) <= 1
 forbid_again(5): + 1 y(North,Oats,2) + 1 y(North,Oats,3) <= 1
 forbid_again(6): + 1 y(North,Beans,2) + 1 y(North,Beans,3) <= 1
Bounds
Binaries
 y(North,Wheat,1)
 y(North,Oats,1)
 y(North,Beans,1)
 y(North,Wheat,2)
 y(North,Oats,2)
 y(North,Beans,2)
 y(North,Wheat,3)
 y(North,Oats,3)
 y(North,Beans,3)
End
