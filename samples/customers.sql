CREATE TABLE Customers (
    CustomerId int primary key,
    Name nvarchar(60) not null,
    City varchar(30),
    Joined date not null,
    CreditLimit money
);
