# Generated from the command tree by `make generated`. Do not edit.
_sir() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD-1]} words= files= list=
    # Bash splits --flag=value into three words.
    if [[ $current == = ]]; then current=; elif [[ $previous == = ]]; then previous=${COMP_WORDS[COMP_CWORD-2]}; fi
    ((COMP_CWORD == 1)) && words='simulate capacity beta-star fit forecast score sensitivity optimize plot two-group vaccinate analyze converge check grade models menu --help --version'
    ((COMP_CWORD > 1)) && case ${COMP_WORDS[1]} in
    simulate)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='t S I R scenario incidence rt end_time peak_time peak_infected final_S final_I final_R total_infected attack_rate reproduction_number status group ahead data_end draw draws quantile unanswered beta gamma population infected recovered days until_infected stable_change at method dt whole_steps rtol runs seed model theta r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --beta|--gamma|--population|--infected|--recovered|--every|--ahead|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--runs|--seed|--noise|--draws|--quantiles|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--theta|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--beta --gamma --population --infected --recovered --summary --every --ahead --by-group --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --allow-unstable --runs --seed --noise --draws --quantiles --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --theta --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    capacity)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='exceeded peak_hospitalized peak_time first_exceeded last_exceeded days_exceeded probability_exceeded status group ahead data_end draw draws quantile unanswered beta gamma theta beds of population infected recovered days until_infected stable_change at method dt whole_steps rtol runs seed model r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --beta|--gamma|--theta|--beds|--of|--population|--infected|--recovered|--ahead|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--runs|--seed|--noise|--draws|--quantiles|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--beta --gamma --theta --beds --of --population --infected --recovered --ahead --by-group --check --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --allow-unstable --runs --seed --noise --draws --quantiles --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    beta-star)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='beta_star baseline_beta reduction status draw draws quantile unanswered gamma theta beds of population infected recovered beta from_day tolerance days until_infected stable_change at method dt whole_steps rtol runs seed risk model r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --gamma|--theta|--beds|--of|--population|--infected|--recovered|--beta|--from-day|--tolerance|--ahead|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--runs|--seed|--noise|--risk|--draws|--quantiles|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--gamma --theta --beds --of --population --infected --recovered --beta --from-day --tolerance --ahead --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --runs --seed --noise --risk --draws --quantiles --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    fit)
        case $previous in
        --dated) words='start end' ;;
        --weeks) words='iso mmwr' ;;
        --gaps) words='missing zero pooled' ;;
        --revisions) words='added total' ;;
        --loss) words='ls log poisson negbin quasi' ;;
        --schedule) words=''; files=1 ;;
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='beta gamma infected beta_low beta_high gamma_low gamma_high infected_low infected_high reproduction_number reproduction_number_low reproduction_number_high start points skipped loss loss_value status t date observed_I fitted_I fitted_I_low fitted_I_high nowcast_incidence beta_t rt rt_low rt_high data_end generation_time at draw draws quantile population seed recovered method dt rtol model theta r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --observe|--population|--time|--bin|--report-delay|--incomplete|--reported-on|--where|--from|--to|--by|--start|--estimate|--beta-every|--bootstrap|--draws|--prior|--quantiles|--seed|--forecast|--every|--beta|--gamma|--generation|--infected|--recovered|--reporting|--at|--dt|--rtol|--max-steps|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--theta|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--observe --population --time --dated --weeks --gaps --line-list --bin --report-delay --incomplete --reported-on --revisions --where --from --to --by --start --estimate --loss --beta-every --bootstrap --draws --prior --quantiles --seed --curve --forecast --every --beta --gamma --generation --infected --recovered --reporting --at --schedule --method --dt --rtol --max-steps --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --theta --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    forecast)
        case $previous in
        --quantiles) words=hub ;;
        --dated) words='start end' ;;
        --weeks) words='iso mmwr' ;;
        --gaps) words='missing zero pooled' ;;
        --revisions) words='added total' ;;
        --method) words='euler heun midpoint rk4 rk45 hazard' ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='as_of horizon date t quantile value status rt rt_low rt_high probability_growing growth_rate doubling_time reference_date target location target_end_date output_type output_type_id'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --ahead|--every|--hub|--as-of|--draws|--seed|--observe|--population|--time|--bin|--report-delay|--incomplete|--reported-on|--where|--from|--to|--by|--start|--kappa|--infectious-period|--generation|--gamma|--recovered|--reporting|--dt|--rtol|--max-steps|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--theta|--doses|--efficacy|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--ahead --every --quantiles --summary --scenarios --hub --as-of --flat --draws --seed --observe --population --time --dated --weeks --gaps --line-list --bin --report-delay --incomplete --reported-on --revisions --where --from --to --by --start --kappa --infectious-period --generation --gamma --recovered --reporting --method --dt --rtol --max-steps --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --theta --doses --efficacy --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    score)
        case $previous in
        --truth) words=''; files=1 ;;
        --baseline) words=''; files=1 ;;
        --dated) words='start end' ;;
        --weeks) words='iso mmwr' ;;
        --gaps) words='missing zero pooled' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --columns|-c) words='forecasts wis absolute_error coverage_50 coverage_95 relative_wis'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --observe|--by|--where|--every|--time|--date-format|--encoding|--sheet|--names|--precision|--decimals) ;;
        *) if [[ $current == -* ]]; then words='--truth --observe --by --log --baseline --where --every --time --dated --weeks --gaps --date-format --delimiter --decimal --encoding --sheet --names --columns --output --format --precision --decimals --no-header --raw-text --help'
           else files=1; fi ;;
        esac ;;
    sensitivity)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='result parameter first_order total_order first_order_low first_order_high total_order_low total_order_high prcc draws skipped status seed beta gamma population infected recovered theta beds of days until_infected stable_change at method dt whole_steps rtol model r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --result|--draws|--seed|--ahead|--beta|--gamma|--population|--infected|--recovered|--theta|--beds|--of|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--noise|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--result --draws --seed --ahead --beta --gamma --population --infected --recovered --theta --beds --of --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --allow-unstable --noise --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    optimize)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='end_time peak_time peak_infected final_S final_I final_R total_infected attack_rate reproduction_number status peak_hospitalized days_exceeded objective quantile draws beta gamma theta beds of population infected recovered days until_infected stable_change at method dt whole_steps rtol runs seed model r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --minimize|--maximize|--over|--subject-to|--ahead|--beta|--gamma|--theta|--beds|--of|--population|--infected|--recovered|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--runs|--seed|--noise|--draws|--quantiles|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--minimize --maximize --over --subject-to --ahead --beta --gamma --theta --beds --of --population --infected --recovered --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --runs --seed --noise --draws --quantiles --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    plot)
        case $previous in
        --output|-o) words=''; files=1 ;;
        --log) words='x y xy z values --output --x --y --z --log --color --panels --style --contours --title --xlabel --ylabel --xlim --ylim --hline --vline --size --date-format --delimiter --decimal --encoding --sheet --names --help'; files=1 ;;
        --style) words='lines points steps' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --x|--y|--z|--color|--panels|--title|--xlabel|--ylabel|--xlim|--ylim|--hline|--vline|--size|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--output --x --y --z --log --color --panels --style --contours --title --xlabel --ylabel --xlim --ylim --hline --vline --size --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    two-group)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='t s_n i_n r_n s_m i_m r_m S I R scenario incidence rt percent_infected_n percent_infected_m end_time peak_time peak_infected final_S final_I final_R total_infected attack_rate reproduction_number status group ahead data_end draw draws quantile unanswered f cn cm mu beta gamma istar population days until_infected stable_change at method dt whole_steps rtol runs seed r0 theta'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --f|--cn|--cm|--mu|--beta|--gamma|--istar|--population|--initial|--every|--ahead|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--runs|--seed|--noise|--draws|--quantiles|--tau|--r0|--kappa|--infectious-period|--stay|--delay|--stages|--imports|--births|--set|--theta|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--f --cn --cm --mu --beta --gamma --istar --population --initial --summary --every --ahead --by-group --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --allow-unstable --runs --seed --noise --draws --quantiles --tau --r0 --kappa --infectious-period --stay --delay --stages --imports --births --groups --contacts --moves --ageing --set --theta --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    vaccinate)
        case $previous in
        --method) words='euler heun midpoint rk4 rk45 hazard binomial gillespie sde' ;;
        --schedule) words=''; files=1 ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='t S I R V scenario incidence rt total_vaccinated infections_averted doses_per_averted end_time peak_time peak_infected final_S final_I final_R total_infected attack_rate reproduction_number status group ahead data_end draw draws quantile unanswered nu policy doses efficacy beta gamma population infected recovered days until_infected stable_change at method dt whole_steps rtol runs seed model theta r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --nu|--policy|--doses|--efficacy|--beta|--gamma|--population|--infected|--recovered|--every|--ahead|--days|--until-infected|--stable-change|--at|--dt|--rtol|--start|--max-steps|--runs|--seed|--noise|--draws|--quantiles|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--theta|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--nu --policy --doses --efficacy --beta --gamma --population --infected --recovered --summary --every --ahead --by-group --days --until-infected --stable-change --at --method --dt --whole-steps --rtol --schedule --start --max-steps --allow-unstable --runs --seed --noise --draws --quantiles --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --theta --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    analyze)
        case $previous in
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='reproduction_number herd_immunity growth_rate doubling_time stable peak_infected final_S total_infected attack_rate s_hat i_hat status S I R period group draw draws quantile unanswered beta gamma population infected recovered at seed model theta r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --beta|--gamma|--population|--infected|--recovered|--at|--draws|--quantiles|--seed|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--theta|--doses|--efficacy|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--beta --gamma --population --infected --recovered --at --equilibria --by-group --draws --quantiles --seed --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --theta --doses --efficacy --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    converge)
        case $previous in
        --schedule) words=''; files=1 ;;
        --method) words='euler heun midpoint rk4 rk45 hazard' ;;
        --model) words='sir sis sirs seir seirs sird'; files=1 ;;
        --groups) words=''; files=1 ;;
        --contacts) words=''; files=1 ;;
        --moves) words=''; files=1 ;;
        --columns|-c) words='steps error order round_off status t diff_S diff_I diff_R draw draws quantile unanswered beta gamma population infected recovered days at dt method target model theta seed r0'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --beta|--gamma|--population|--infected|--recovered|--days|--at|--start|--dt|--target|--every|--max-steps|--sigma|--latent-period|--exposed|--set|--initial|--stay|--delay|--stages|--imports|--births|--theta|--draws|--quantiles|--seed|--tau|--r0|--mass-action-beta|--doubling-time|--kappa|--infectious-period|--susceptible|--precision|--decimals|--jobs|--date-format|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--beta --gamma --population --infected --recovered --days --at --schedule --start --dt --method --target --profile --every --max-steps --model --sigma --latent-period --exposed --set --initial --stay --delay --stages --imports --births --groups --contacts --moves --ageing --theta --draws --quantiles --seed --tau --r0 --mass-action-beta --doubling-time --kappa --infectious-period --susceptible --columns --output --format --precision --decimals --no-header --raw-text --zip --blocks --jobs --date-format --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    check)
        case $previous in
        --columns|-c) words='row column expected actual file rows passed failed score'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --delimiter) words='tab space' ;;
        --decimal) words='point comma' ;;
        --against|--rtol|--atol|--tol|--decimals|--key|--match|--yes|--no|--precision|--encoding|--sheet|--names) ;;
        *) if [[ $current == -* ]]; then words='--against --summary --rtol --atol --tol --decimals --key --match --last --yes --no --columns --output --format --precision --no-header --raw-text --delimiter --decimal --encoding --sheet --names --help'
           else files=1; fi ;;
        esac ;;
    grade)
        case $previous in
        --feedback) words=''; files=1 ;;
        --columns|-c) words='student task points earned mistake note score'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card gradescope junit' ;;
        --jobs|--precision|--decimals) ;;
        *) if [[ $current == -* ]]; then words='--summary --values --feedback --jobs --columns --output --format --precision --decimals --no-header --raw-text --help'
           else files=1; fi ;;
        esac ;;
    models)
        case $previous in
        --columns|-c) words='name compartments parameters description'; list=1 ;;
        --output|-o) words=''; files=1 ;;
        --format) words='csv tsv jsonl table card' ;;
        --precision|--decimals) ;;
        *) if [[ $current == -* ]]; then words='--columns --output --format --precision --decimals --no-header --raw-text --help'
           else words='sir sis sirs seir seirs sird'; files=1; fi ;;
        esac ;;
    menu)
        case $previous in
        *) if [[ $current == -* ]]; then words=--help
           else words=''; fi ;;
        esac ;;
    esac
    if [[ $list ]]; then  # complete the name after the last comma, and let another comma follow
        local last=${current##*,}
        compopt -o nospace 2>/dev/null
        COMPREPLY=($(compgen -P "${current%"$last"}" -W "$words" -- "$last"))
        return
    fi
    COMPREPLY=($(compgen -W "$words" -- "$current"))
    if [[ $files ]]; then
        compopt -o filenames 2>/dev/null
        local file
        while IFS= read -r file; do COMPREPLY+=("$file"); done < <(compgen -f -- "$current")
    fi
}
complete -F _sir sir
