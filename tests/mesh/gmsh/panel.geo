// The binary files here are from Gmsh:
//   gmsh -2 -bin panel.geo -format msh41 -save_all -save_parametric -o 41_all_parametric.msh
//   gmsh -2 -bin panel.geo -format msh22 -save_parametric -order 2 -o 22_parametric.msh
//   gmsh -2 -bin panel.geo -format msh22 -o 22.msh
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 2; Transfinite Curve{3} = 3; MeshSize{1:6} = 1;
Physical Point("roof", 1) = {1};
Physical Curve("roof", 2) = {1, 2}; Physical Curve(7) = {3};
Physical Surface("roof", 3) = {1, 2}; Physical Surface(7) = {-2};
