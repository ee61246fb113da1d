Model status
Optimal

# Primal solution values
Feasible
Objective 94.2
Objective_bound 94.2
MIP_rel_gap 0
# Columns 37
y(F0,Oats,1) 0
y(F0,Rye,1) 0
y(F0,Peas,1) 1
y(F0,Oats,2) 1
y(F0,Rye,2) 0
y(F0,Peas,2) 0
y(F1,Oats,1) 0
y(F1,Rye,1) 0
y(F1,Peas,1) 1
y(F1,Oats,2) 0
y(F1,Rye,2) 0
y(F1,Peas,2) 1
y(F2,Oats,1) 0
y(F2,Rye,1) 0
y(F2,Peas,1) 1
y(F2,Oats,2) 0
y(F2,Rye,2) 0
y(F2,Peas,2) 1
w(F0,Oats,1,F1,Oats,1) 0
w(F0,Oats,1,F2,Oats,1) 0
w(F0,Rye,1,F1,Rye,1) 0
w(F0,Rye,1,F2,Rye,1) 0
w(F0,Peas,1,F1,Peas,1) 1
w(F0,Peas,1,F2,Peas,1) 1
w(F0,Oats,2,F1,Oats,2) 0
w(F0,Oats,2,F2,Oats,2) 0
w(F0,Rye,2,F1,Rye,2) 0
w(F0,Rye,2,F2,Rye,2) 0
w(F0,Peas,2,F1,Peas,2) 0
w(F0,Peas,2,F2,Peas,2) 0
w(F1,Oats,1,F2,Oats,1) 0
w(F1,Rye,1,F2,Rye,1) 0
w(F1,Peas,1,F2,Peas,1) 1
w(F1,Oats,2,F2,Oats,2) 0
w(F1,Rye,2,F2,Rye,2) 0
w(F1,Peas,2,F2,Peas,2) 1
over_market(1) 0
# Rows 25
plant(F0,1) 1
plant(F0,2) 1
plant(F1,1) 1
plant(F1,2) 1
plant(F2,1) 1
plant(F2,2) 1
both(7) 0
both(8) 0
both(9) 0
both(10) 0
both(11) 1
both(12) 1
both(13) 1
both(14) 1
both(15) 0
both(16) 0
both(17) 1
both(18) 1
both(19) 0
both(20) 0
both(21) 1
both(22) 0
both(23) 0
both(24) 1
require_market(1) 11

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
