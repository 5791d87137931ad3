cmake_minimum_required(VERSION 3.18...3.30)
project(sir_kernel LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
option(SIR_LANES "Run scenarios side by side in SIMD lanes on x86-64" ON)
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
  bindings.cpp columns.cpp job.cpp printing.cpp probe.cpp random.cpp scalar.cpp solve.cpp splitting.cpp)
target_link_libraries(_kernel PRIVATE Threads::Threads)

if(NOT MSVC)
  # No fused multiply-add and no fast-math: every instruction set must round alike.
  set(options -Wall -Wextra -Wno-psabi -ffp-contract=off -fno-math-errno -fno-trapping-math -fvisibility=hidden)
  target_compile_options(_kernel PRIVATE ${options})
endif()

if(SIR_LANES AND NOT MSVC AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  target_compile_definitions(_kernel PRIVATE SIR_X86_LANES)
  foreach(width 2 4 8)
    add_library(lanes${width} OBJECT x86_lanes.cpp)
    set_target_properties(lanes${width} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    target_compile_definitions(lanes${width} PRIVATE SIR_WIDTH=${width})
    target_compile_options(lanes${width} PRIVATE ${options})
    target_link_libraries(_kernel PRIVATE lanes${width})
  endforeach()
endif()

install(TARGETS _kernel LIBRARY DESTINATION sir_cli)
