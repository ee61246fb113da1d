\ cropdsl model: 
Maximize
 objective:
  + 15.666666666666666 y(South,Wheat,1)
  + 12 y(South,Oats,1)
  + 6 y(South,Beans,1)
  + 15 y(South,Wheat,2)
  + 12.666666666666666 y(South,Oats,2)
  + 6 y(South,Beans,2)
  + 15 y(South,Wheat,3)
  + 12 y(South,Oats,3)
  + 6.666666666666667 y(South,Beans,3)
Subject To
 plant(South,1): + 1 y(South,Wheat,1) + 1 y(South,Oats,1) + 1 y(South,Beans,1) = 1
 plant(South,2): + 1 y(South,Wheat,2) + 1 y(South,Oats,2) + 1 y(South,Beans,2) = 1
 plant(South,3): + 1 y(South,Wheat,3) + 1 y(South,Oats,3) + 1 y(South,Beans,3) = 1
 forbid_again(1): + 1 y(South,Wheat,1) + 1 y(South,Wheat,2) <= 1
 forbid_again(2): + 1 y(South,Oats,1) + 1 y(South,Oats,2) <= 1
 forbid_again(3): + 1 y(South,Beans,1) + 1 y(South,Beans,2) <= 1
 forbid_again(4): + 1 y(South,Wheat,2) + 1 y(South,Wheat,3) <= 1
 forbid_again(5): + 1 y(South,Oats,2) + 1 y(South,Oats,3) <= 1
 forbid_again(6): + 1 y(South,Beans,2) + 1 y(South,Beans,3) <= 1
Bounds
Binaries
 y(South,Wheat,1)
 y(South,Oats,1)
 y(South,Beans,1)
 y(South,Wheat,2)
 y(South,Oats,2)
 y(South,Beans,2)
 y(South,Wheat,3)
 y(South,Oats,3)
 y(South,Beans,3)
End
