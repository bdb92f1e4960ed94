# cmake -S . -B build -DCMAKE_PREFIX_PATH=<the folder of `make c-library`> && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(rover CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(surefoot 0.1 REQUIRED)
add_executable(rover rover.cpp)
target_link_libraries(rover surefoot::surefoot) # or surefoot::static
