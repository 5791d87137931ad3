cmake_minimum_required(VERSION 3.18...3.30)
project(sir_kernel LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
option(SIR_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

if(SIR_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -fno-omit-frame-pointer)
  add_link_options(${sanitizers})
endif()

nanobind_add_module(_kernel NOMINSIZE NB_SUPPRESS_WARNINGS
  bindings.cpp columns.cpp printing.cpp splitting.cpp)
target_link_libraries(_kernel PRIVATE Threads::Threads)

if(NOT MSVC)
  # No fused multiply-add and no fast-math: every instruction set must round alike.
  target_compile_options(_kernel PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
endif()

install(TARGETS _kernel LIBRARY DESTINATION sir_cli)
